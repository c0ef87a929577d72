//! The states and transitions of an untrained gene model.
//!
//! Transitions are written as *flows*: how often a typical locus takes them. Flows, unlike
//! probabilities, can be turned around, and that gives the reverse strand.

use super::labels::{Label, Part};
use super::sites::{ACCEPTOR_FROM, DONOR_FROM, START_FROM, Sites};
use super::tables::add_tables;
use crate::alphabet::Alphabet;
use crate::error::Result;
use crate::model::{END, Model, START, State};

/// The letters of the two fixed stretches of an intron, and of those at an exon's ends.
const STRETCH: usize = 16;
const EXON_END: usize = 12;
/// The fixed stretches and one more letter, less the codon that they split.
pub(super) const MIN_INTRON: usize = 2 * STRETCH + 1;

/// An intron's class remembers enough of the codon that it splits to keep it from being a stop.
struct Class {
    name: &'static str,
    phase: usize,
    /// The signals that the letters before the intron, and those after it, must pass.
    head: Option<&'static str>,
    tail: Option<&'static str>,
    share: f64,
}

/// The first three also serve for introns in one sequence.
const CLASSES: [Class; 6] = [
    Class { name: "0", phase: 0, head: None, tail: None, share: 0.45 },
    Class { name: "1", phase: 1, head: Some("not-T"), tail: None, share: 0.27 },
    Class { name: "2", phase: 2, head: Some("not-TA-TG"), tail: None, share: 0.18 },
    Class { name: "1t", phase: 1, head: None, tail: Some("not-AA-AG-GA"), share: 0.06 },
    Class { name: "2y", phase: 2, head: None, tail: Some("C-or-T"), share: 0.03 },
    Class { name: "2g", phase: 2, head: Some("not-TA"), tail: Some("G"), share: 0.01 },
];
const SIDES: [&str; 2] = ["a", "b"];

/// The name of the state that reads the reverse complement of what this one reads.
pub(super) fn mirror(name: &str) -> String {
    let swaps = [("+", "-"), ("-", "+"), ("_in", "_out"), ("_out", "_in")];
    match name {
        START => END.into(),
        END => START.into(),
        _ => swaps
            .iter()
            .find_map(|(ending, other)| Some(format!("{}{other}", name.strip_suffix(ending)?)))
            .unwrap_or_else(|| name.into()),
    }
}

#[derive(Default)]
struct Graph {
    states: Vec<State<2>>,
    flows: Vec<(String, String, f64)>,
}

/// What a state reads on one tape: its part, and its signals with their places.
type Side = (Part, Vec<(&'static str, isize)>);

fn only(tape: usize, letters: usize) -> [usize; 2] {
    [0, 1].map(|other| if other == tape { letters } else { 0 })
}

impl Graph {
    /// Adds a state, and its mirror image if that is another.
    fn state(&mut self, name: &str, reads: [usize; 2], table: &str, sides: [Side; 2]) {
        for is_reverse in [false, true].into_iter().take(if mirror(name) == name { 1 } else { 2 }) {
            let labels = sides.each_ref().map(|side| Label { part: side.0, is_reverse }.to_string());
            let mut state = State::new(if is_reverse { mirror(name) } else { name.into() }, reads)
                .labels([&labels[0], &labels[1]]);
            state = match table {
                "" => state,
                _ if table.starts_with("codon") => {
                    let state = state.emit(table).repeat(reads[0].max(reads[1]) / 3);
                    if is_reverse { state.reverse() } else { state }
                }
                "near_site" | "letter" => state.emit(table).repeat(reads[0].max(reads[1])),
                "aligned" | "conserved" => state.emit(table).context([1, 1]),
                "unaligned" => state.emit(table).context(reads.map(|letters| 2 * letters)),
                _ => state.emit(table),
            };
            for (tape, side) in sides.iter().enumerate().filter(|(tape, _)| reads[*tape] > 0) {
                state = side
                    .1
                    .iter()
                    .fold(state, |state, &(signal, at)| state.signal(signal, tape, at, is_reverse));
            }
            self.states.push(state);
        }
    }

    fn plain_state(&mut self, name: &str, reads: [usize; 2], table: &str, part: Part) {
        let codon_ends = (2..reads[0].max(reads[1]) as isize).step_by(3).filter(|_| part == Part::Codon);
        let side: Side = (part, codon_ends.map(|at| ("coding", at)).collect());
        self.state(name, reads, table, [side.clone(), side]);
    }

    /// Adds a flow, and its mirror image.
    fn flow(&mut self, from: &str, to: &str, count: f64) {
        for (from, to) in [(from.to_owned(), to.to_owned()), (mirror(to), mirror(from))] {
            match self.flows.iter_mut().find(|flow| flow.0 == from && flow.1 == to) {
                Some(flow) => flow.2 += count,
                None => self.flows.push((from, to, count)),
            }
        }
    }

    /// Non-coding DNA that is entered `visits` times. Returns its aligned and unaligned states,
    /// each with its share of the entries and of the exits.
    fn non_coding(&mut self, name: impl Fn(&str) -> String, part: Part, visits: f64) -> [(String, f64); 4] {
        let [aligned, conserved, a, b] = ["aligned", "conserved", "a", "b"].map(name);
        self.plain_state(&aligned, [1, 1], "aligned", part);
        self.plain_state(&conserved, [1, 1], "conserved", part);
        self.flow(&aligned, &aligned, 600.0 * visits);
        self.flow(&conserved, &conserved, 80.0 * visits);
        for (tape, alone) in [&a, &b].into_iter().enumerate() {
            self.plain_state(alone, only(tape, 1), "unaligned", part);
            self.flow(alone, alone, 400.0 * visits);
        }
        for (one, other, count) in
            [(&aligned, &conserved, 1.0), (&aligned, &a, 8.0), (&aligned, &b, 8.0), (&a, &b, 1.0)]
        {
            self.flow(one, other, count * visits);
            self.flow(other, one, count * visits);
        }
        [(aligned, 0.6), (conserved, 0.2), (a, 0.1), (b, 0.1)]
    }

    /// An intron's first and last stretch, in both sequences or in one.
    fn splice_sites(&mut self, [donor, acceptor]: [&str; 2], class: &Class, reads: [usize; 2], table: &str) {
        let (letters, head, tail) =
            (reads[0].max(reads[1]) as isize, class.phase as isize, (3 - class.phase as isize) % 3);
        let first: Side = (
            Part::Donor(class.phase),
            [("donor", head + DONOR_FROM)]
                .into_iter()
                .chain(class.head.map(|mask| (mask, head - 1)))
                .collect(),
        );
        let last: Side = (
            Part::Acceptor(class.phase),
            [("acceptor", letters - tail + ACCEPTOR_FROM)]
                .into_iter()
                .chain(class.tail.map(|mask| (mask, letters - 1)))
                .collect(),
        );
        self.state(donor, reads, table, [first.clone(), first]);
        self.state(acceptor, reads, table, [last.clone(), last]);
    }

    fn introns(&mut self) {
        for class in &CLASSES {
            let name = |role: &str| format!("intron{}_{role}+", class.name);
            let ([donor, acceptor], visits) = (["donor", "acceptor"].map(name), 9.0 * class.share);
            self.splice_sites([&donor, &acceptor], class, [STRETCH; 2], "near_site");
            for (body, share) in self.non_coding(name, Part::Intron, visits) {
                self.flow(&donor, &body, share * visits);
                self.flow(&body, &acceptor, share * visits);
            }
            self.flow("gene_in", &name("aligned"), 0.005 * visits);
            self.flow(&name("aligned"), "gene_out", 0.005 * visits);
            for (before, after, share) in [
                ("last_codons+", "first_codons+", 0.97),
                ("trail_a+", "lead_a+", 0.01),
                ("trail_b+", "lead_b+", 0.01),
                ("few_codons+", "few_codons+", 0.01),
            ] {
                self.flow(before, &donor, share * visits);
                self.flow(&acceptor, after, share * visits);
            }
            if class.phase == 0 {
                self.flow(&acceptor, "stop+", 0.002 * visits);
            }
            self.flow("start+", &donor, 0.002 * visits);
        }
        for (class, (tape, side)) in
            CLASSES[..3].iter().flat_map(|class| SIDES.into_iter().enumerate().map(move |side| (class, side)))
        {
            let [donor, body, acceptor] =
                ["donor", "body", "acceptor"].map(|role| format!("lone{}{side}_{role}+", class.name));
            self.splice_sites([&donor, &acceptor], class, only(tape, STRETCH), "letter");
            self.plain_state(&body, only(tape, 1), "unaligned", Part::Intron);
            self.flow(&body, &body, 1.0);
            self.flow(&donor, &body, 0.002);
            self.flow(&body, &acceptor, 0.002);
            for exon in ["codons+", "codon_a+", "codon_b+"] {
                self.flow(exon, &donor, 0.0007);
                self.flow(&acceptor, exon, 0.0007);
            }
        }
    }

    fn exons(&mut self) {
        self.plain_state("codons+", [3, 3], "codons", Part::Codon);
        self.flow("codons+", "codons+", 420.0);
        // A single looping state would make the shortest exons the most probable.
        for state in ["first_codons+", "last_codons+"] {
            self.plain_state(state, [EXON_END; 2], "codons", Part::Codon);
        }
        self.plain_state("few_codons+", [3, 3], "codons", Part::Codon);
        self.flow("few_codons+", "few_codons+", 0.4);
        self.flow("first_codons+", "codons+", 8.5);
        self.flow("codons+", "last_codons+", 8.5);
        self.flow("first_codons+", "last_codons+", 0.03);
        // Stretches under weak selection would otherwise be taken for non-coding DNA.
        self.plain_state("codons_far+", [3, 3], "codons_far", Part::Codon);
        self.flow("codons_far+", "codons_far+", 100.0);
        for (before, after, count) in [
            ("first_codons+", "last_codons+", 1.5),
            ("codons+", "codons+", 0.5),
            ("codon_a+", "codon_a+", 0.7),
            ("codon_b+", "codon_b+", 0.7),
        ] {
            self.flow(before, "codons_far+", count);
            self.flow("codons_far+", after, count);
        }
        for (tape, side) in SIDES.into_iter().enumerate() {
            let alone = format!("codon_{side}+");
            self.plain_state(&alone, only(tape, 3), "codon", Part::Codon);
            self.flow(&alone, &alone, 3.0);
            for (before, after, count) in
                [("codons+", "codons+", 1.5), ("first_codons+", "last_codons+", 0.05)]
            {
                self.flow(before, &alone, count);
                self.flow(&alone, after, count);
            }
            // A splice site that has moved by whole codons.
            let [lead, trail] = ["lead", "trail"].map(|role| format!("{role}_{side}+"));
            for state in [&lead, &trail] {
                self.plain_state(state, only(tape, 3), "codon", Part::Codon);
                self.flow(state, state, 0.15);
            }
            self.flow(&lead, "first_codons+", 0.09);
            self.flow("last_codons+", &trail, 0.09);
        }
    }

    /// Start and stop codons: in both sequences at once, or first in one, which then codes alone.
    fn gene_ends(&mut self, intergenic: &[(String, f64)]) {
        let (coding, outside): (Side, Side) =
            ((Part::Codon, vec![("not-stop", 2)]), (Part::Intergenic, Vec::new()));
        for (end, codon) in
            [("start", (Part::Start, vec![("start", START_FROM)])), ("stop", (Part::Stop, vec![("stop", 2)]))]
        {
            // Written from the outside of the gene inwards.
            let flow = |graph: &mut Self, outer: &str, inner: &str, count| {
                if end == "start" { graph.flow(outer, inner, count) } else { graph.flow(inner, outer, count) }
            };
            let mut chains = vec![(format!("{end}+"), format!("{end}+"), 0.8)];
            self.state(&chains[0].0, [3, 3], "near_site", [codon.clone(), codon.clone()]);
            for (tape, side) in SIDES.into_iter().enumerate() {
                let [outer, lone, inner] =
                    ["outer", "alone", "inner"].map(|role| format!("{end}_{side}_{role}+"));
                for (name, longer, shorter) in
                    [(&outer, &codon, &outside), (&lone, &coding, &outside), (&inner, &coding, &codon)]
                {
                    self.state(
                        name,
                        [3, 3],
                        "near_site",
                        [0, 1].map(|other| if other == tape { longer.clone() } else { shorter.clone() }),
                    );
                }
                for (from, to, count) in [
                    (&outer, &lone, 0.08),
                    (&outer, &inner, 0.02),
                    (&lone, &lone, 0.8),
                    (&lone, &inner, 0.08),
                ] {
                    flow(self, from, to, count);
                }
                chains.push((outer, inner, 0.1));
            }
            for (outer, inner, count) in chains {
                intergenic.iter().for_each(|(state, share)| flow(self, state, &outer, share * count));
                flow(self, &inner, "codons_far+", 0.3 * count);
                [
                    ("codons+", 0.88),
                    (if end == "start" { "last_codons+" } else { "first_codons+" }, 0.06),
                    ("few_codons+", 0.03),
                    ("codon_a+", 0.03),
                    ("codon_b+", 0.03),
                ]
                .into_iter()
                .for_each(|(exon, share)| flow(self, &inner, exon, share * count));
            }
        }
    }

    /// A gene that is cut off: one sequence may stick out, and up to two letters find the frame.
    fn edges(&mut self) {
        self.plain_state("gene_in", [0, 0], "", Part::Edge);
        self.flow("gene_in", "codons+", 0.02);
        self.flow("codons+", "gene_out", 0.02);
        let onward = [("frame2_in", 0.1), ("frame1_in", 0.1), ("gene_in", 0.8)];
        for (tape, side) in SIDES.into_iter().enumerate() {
            let overhang = format!("overhang_{side}_in");
            self.plain_state(&overhang, only(tape, 1), "unaligned", Part::Edge);
            self.flow(START, &overhang, 0.05);
            self.flow(&overhang, &overhang, 5.0);
            onward.into_iter().for_each(|(state, share)| self.flow(&overhang, state, 0.05 * share));
        }
        onward.into_iter().for_each(|(state, share)| self.flow(START, state, 0.03 * share));
        for (state, next, count) in [("frame2_in", "frame1_in", 0.013), ("frame1_in", "gene_in", 0.026)] {
            self.plain_state(state, [1, 1], "near_site", Part::Edge);
            self.flow(state, next, count);
        }
    }

    fn row(&self, from: &str) -> Vec<(String, f64)> {
        let flows = self.flows.iter().filter(|flow| flow.0 == from);
        let total: f64 = flows.clone().map(|flow| flow.2).sum();
        flows.map(|flow| (flow.1.clone(), flow.2 / total)).collect()
    }
}

/// The untrained model, with these sites' signals.
pub(super) fn skeleton(sites: &Sites) -> Result<Model<2>> {
    let mut graph = Graph::default();
    let intergenic = graph.non_coding(|role| format!("intergenic_{role}"), Part::Intergenic, 2.0);
    intergenic.iter().for_each(|(state, share)| graph.flow(START, state, 2.0 * share));
    graph.exons();
    graph.gene_ends(&intergenic);
    graph.introns();
    graph.edges();

    let mut builder = add_tables(Model::builder([Alphabet::dna(), Alphabet::dna()]))?
        .start(graph.row(START))
        .fix("start -> *");
    for state in &graph.states {
        builder = builder.state(state.clone().next(graph.row(state.name())));
    }
    // Annotated loci hold whole genes and hardly any lone introns, which says nothing of other loci.
    let is_rare = |name: &str| name.ends_with("_in") || name.ends_with("_out") || name.starts_with("lone");
    for (from, to, _) in graph.flows.iter().filter(|flow| is_rare(&flow.0) || is_rare(&flow.1)) {
        builder = builder.fix(format!("{from} -> {to}"));
    }
    for (role, strand) in
        ["aligned", "conserved", "a", "b"].into_iter().flat_map(|role| [(role, '+'), (role, '-')])
    {
        builder =
            builder.tie(CLASSES.iter().map(|class| format!("intron{}_{role}{strand} -> *", class.name)));
    }
    sites.add_signals(builder).build()
}
