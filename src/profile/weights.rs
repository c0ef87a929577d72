//! A profile in one mode, as a pair model and weights along its first tape.
//!
//! As in SAM, the free-insertion modules are the insert states before the first node and after
//! the last, which loop at no cost. A jump is a run of a state that skips nodes. As in HMMER, every
//! insert state emits the null model, whatever the file says.

use super::Profile;
use super::nodes::*;
use crate::alphabet::Alphabet;
use crate::error::{Result, bail};
use crate::model::{END, Model, START, State};
use crate::record::{Record, Sequence, Track};

/// The nodes come first because the kernel reads the first tape's tracks fastest.
pub(super) const NODES: usize = 0;
pub(super) const SEQUENCE: usize = 1;
/// The first of the model's states.
pub(super) const MATCH: usize = 0;

/// Which parts of the sequence and of the profile must be aligned.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mode {
    /// The whole sequence with the whole profile.
    Global,
    /// The whole sequence with part of the profile.
    SemiLocal,
    /// Part of the sequence with the whole profile.
    Glocal,
    /// Part of the sequence with part of the profile.
    #[default]
    Local,
    /// Any number of parts of the sequence, each with part of the profile. This is the model of a [`Search`](super::Search),
    /// and its scores are those before the correction for composition.
    MultiHit,
}

impl Mode {
    pub(super) fn has_jumps(self) -> bool {
        matches!(self, Self::SemiLocal | Self::Local)
    }

    fn has_free_flanks(self) -> bool {
        matches!(self, Self::Glocal | Self::Local)
    }
}

/// What a transition of the pair model is at one node.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Role {
    /// One of the node's seven transitions.
    Transition(usize),
    /// The jump into the next node's match state.
    Entry,
    /// The jump out of this node's match state.
    Exit,
    /// The same, as the letters after the profile begin.
    ExitToFlank,
    Free,
    /// Free, and the first of the letters outside the profile.
    ToFlank,
    Closed,
}

/// The role of a transition that is taken after `node` of `last` nodes.
fn role(mode: Mode, (from, to): (&str, &str), node: usize, last: usize) -> Role {
    let (jumps, free, is_first, is_last) =
        (mode.has_jumps(), mode.has_free_flanks(), node == 0, node == last);
    let is_outer = is_first || is_last;
    let open = |is_open: bool, role: Role| if is_open { role } else { Role::Closed };
    match (from, to) {
        (START, _) if !is_first => Role::Closed,
        (_, END) if !is_last => Role::Closed,
        (START, "insert") if free => Role::ToFlank,
        ("insert", "insert" | END) if free && is_outer => Role::Free,
        ("match", "insert") if is_last && free => {
            if jumps {
                Role::ExitToFlank
            } else {
                Role::ToFlank
            }
        }
        ("match", END) if jumps => Role::Exit,
        ("match", END) if free => Role::Free,
        (START | "skip_in", "match") if jumps => Role::Entry,
        ("insert", "match") if is_first && mode == Mode::Local => Role::Entry,
        // Behind a free flank, the profile starts as it would from the start.
        ("insert", "match") if is_first && free => Role::Transition(MATCH_MATCH),
        ("insert", "delete") => open(is_first && mode == Mode::Glocal, Role::Transition(MATCH_DELETE)),
        ("delete", "insert") => open(is_last && mode == Mode::Glocal, Role::ToFlank),
        (START, "delete") => open(!jumps, Role::Transition(MATCH_DELETE)),
        ("delete", END) => open(!jumps, Role::Transition(DELETE_MATCH)),
        (START | "skip_in", "skip_in") | ("skip_out", "skip_out" | END) => open(jumps, Role::Free),
        ("insert", "skip_in") => open(is_first && mode == Mode::Local, Role::Free),
        ("skip_out", "insert") => open(is_last && mode == Mode::Local, Role::ToFlank),
        ("match", "skip_out") => open(jumps, Role::Exit),
        (START | "match", "match" | END) => Role::Transition(MATCH_MATCH),
        (START | "match", "insert") => Role::Transition(MATCH_INSERT),
        ("match", "delete") => Role::Transition(MATCH_DELETE),
        ("insert", "match" | END) => Role::Transition(INSERT_MATCH),
        ("insert", "insert") => Role::Transition(INSERT_INSERT),
        ("delete", "match") => Role::Transition(DELETE_MATCH),
        ("delete", "delete") => Role::Transition(DELETE_DELETE),
        _ => Role::Closed,
    }
}

/// A transition of the pair model, with its role after each number of nodes.
#[derive(Clone, Debug)]
pub(super) struct Link {
    pub ends: (&'static str, &'static str),
    pub roles: Vec<Role>,
}

#[derive(Clone, Debug)]
pub(super) struct Weighted {
    pub model: Model<2>,
    /// A record without a sequence. Its tracks are those of the links, and then the match state's.
    template: Record<2>,
    pub links: Vec<Link>,
}

impl Weighted {
    /// Every weight is raised to the power `sharpness`, which annealing lowers.
    pub fn new(profile: &Profile, mode: Mode, sharpness: f64) -> Result<Self> {
        // Each of several hits is a local one.
        let (last, mode) = (profile.node_count(), if mode == Mode::MultiHit { Mode::Local } else { mode });
        let all = [
            ("match", [1, 1]),
            ("insert", [0, 1]),
            ("delete", [1, 0]),
            ("skip_in", [1, 0]),
            ("skip_out", [1, 0]),
        ];
        let states = &all[..if mode.has_jumps() { 5 } else { 3 }];
        let names = || states.iter().map(|state| state.0);
        let pairs = names()
            .chain([START])
            .flat_map(|from| names().chain([END]).map(move |to| (from, to)))
            .filter(|&ends| ends != (START, END));
        let links = pairs
            .map(|ends| Link { ends, roles: (0..=last).map(|node| role(mode, ends, node, last)).collect() });
        let links: Vec<Link> =
            links.filter(|link| link.roles.iter().any(|&role| role != Role::Closed)).collect();

        let row = |from: &'static str| {
            links.iter().filter(move |link| link.ends.0 == from).map(|link| (link.ends.1, 1.0))
        };
        let node_alphabet = Alphabet::custom(".")?;
        let builder = Model::builder([node_alphabet.clone(), profile.alphabet.clone()])
            .unnormalized()
            .start(row(START));
        let model = states
            .iter()
            .fold(builder, |builder, &(name, reads)| builder.state(State::new(name, reads).next(row(name))))
            .build()?;

        let mut template = Record::new([
            Sequence::from_symbols(&profile.name, &node_alphabet, vec![0; last]),
            Sequence::new("", &profile.alphabet, "")?,
        ]);
        for Link { ends: (from, to), roles } in &links {
            let weights =
                roles.iter().enumerate().map(|(node, &role)| weight(profile, role, node).powf(sharpness));
            template = template.weigh_transition(from, to, Track::along(NODES, weights));
        }
        let null = background(&profile.alphabet);
        // An ambiguity code has the summed probability of its letters, in the null model too.
        let odds = |probabilities: &[f64], letter: u8| {
            let members = profile.alphabet.members(profile.alphabet.symbol(letter).unwrap_or(0));
            let [emitted, by_chance] = [probabilities, &null]
                .map(|of| members.iter().map(|&member| of[usize::from(member)]).sum::<f64>());
            (emitted / by_chance).powf(sharpness)
        };
        let matches = Track::by_letter((NODES, last), (SEQUENCE, &profile.alphabet), |node, letter| {
            odds(&profile.nodes[node].matches, letter)
        });
        template = template.weigh_state("match", matches);
        Ok(Self { model, template, links })
    }

    pub fn record(&self, sequence: Sequence) -> Result<Record<2>> {
        let [nodes, empty] = self.template.sequences();
        if sequence.alphabet() != empty.alphabet() {
            bail!(
                Input,
                "{} is {}, but the profile is {}",
                sequence.name(),
                sequence.alphabet(),
                empty.alphabet()
            );
        }
        let mut record = Record::new([nodes.clone(), sequence]);
        record.0.tracks.clone_from(&self.template.0.tracks);
        Ok(record)
    }
}

fn weight(profile: &Profile, role: Role, node: usize) -> f64 {
    match role {
        Role::Transition(index) => profile.nodes[node].transitions[index],
        Role::Entry => {
            profile.jumps.as_ref().map_or(1.0, |jumps| jumps.entries.get(node + 1).copied().unwrap_or(0.0))
        }
        Role::Exit | Role::ExitToFlank => profile.jumps.as_ref().map_or(1.0, |jumps| jumps.exits[node]),
        Role::Free | Role::ToFlank => 1.0,
        Role::Closed => 0.0,
    }
}
