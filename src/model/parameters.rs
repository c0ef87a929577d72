//! Which parameters are free, which move together, and the update that respects both.

use std::ops::Range;

use super::compile::check_number;
use super::{Flaw, Ladder, Structure, Symmetry, Table};
use crate::alphabet::complement;
use crate::error::suggestion;
use crate::sort::sort_by_key;

/// Parameters that are always equal. An untied parameter is a class of its own.
pub(crate) type Class = smallvec::SmallVec<[u32; 2]>;

/// Distributions that ties connect, so that they are updated together.
#[derive(Clone, Debug, Default)]
pub(crate) struct Component {
    /// The classes that appear in every distribution, equally often in each.
    shared: Vec<Class>,
    /// For each distribution, the classes that appear nowhere else.
    private: Vec<Vec<Class>>,
    /// What the fixed parameters leave of each distribution's total.
    free_mass: f64,
}

/// The free parameters of a model. A parameter that is fixed or zero is in no class.
#[derive(Clone, Debug, Default)]
pub(crate) struct Tying {
    pub components: Vec<Component>,
    /// The prior's count for each parameter; empty if there are no priors.
    pub(super) priors: Vec<f64>,
}

impl Component {
    pub fn classes(&self) -> impl Iterator<Item = &Class> + Clone {
        self.shared.iter().chain(self.private.iter().flatten())
    }

    /// Whether the sum to one leaves anything to estimate.
    pub fn is_adjustable(&self) -> bool {
        self.classes().count() > self.private.iter().filter(|classes| !classes.is_empty()).count().max(1)
    }

    /// Sets the parameters to those that maximise the sum of `weight * ln(parameter)`, where
    /// `weight` is that of a whole class. What has no weight at all keeps its proportions.
    pub fn maximize(&self, probabilities: &mut [f64], weight: impl Fn(&Class) -> f64) {
        let total: f64 = self.classes().map(&weight).sum();
        if total <= 0.0 {
            return;
        }
        let set = |probabilities: &mut [f64], class: &Class, value: f64| {
            class.iter().for_each(|&member| probabilities[member as usize] = value);
        };
        for class in &self.shared {
            let copies = class.len() as f64 / self.private.len() as f64;
            set(probabilities, class, self.free_mass * weight(class) / total / copies);
        }
        let rest = self.free_mass * self.private.iter().flatten().map(&weight).sum::<f64>() / total;
        for classes in &self.private {
            let mut weights: Vec<f64> = classes.iter().map(&weight).collect();
            if weights.iter().all(|&weight| weight == 0.0) {
                let mass = |class: &Class| {
                    (probabilities[class[0] as usize] * class.len() as f64).max(f64::MIN_POSITIVE)
                };
                weights = classes.iter().map(mass).collect();
            }
            let sum: f64 = weights.iter().sum();
            for (class, weight) in classes.iter().zip(weights) {
                set(probabilities, class, rest * (weight / sum) / class.len() as f64);
            }
        }
    }
}

/// The sum of `values` over a class.
pub(crate) fn class_sum(class: &Class, values: &[f64]) -> f64 {
    class.iter().map(|&member| values[member as usize]).sum()
}

impl Tying {
    pub(super) fn new(structure: &Structure, probabilities: &[f64]) -> Result<Self, Flaw> {
        let rules = &structure.rules;
        let mut classes = join_ties(structure, probabilities)?;
        let mut fixed = vec![false; probabilities.len()];
        for selector in rules.fixed.iter().filter(|selector| structure.densities.select(selector).is_none()) {
            select(structure, selector, "fixed")?.for_each(|parameter| fixed[classes.root(parameter)] = true);
        }
        let mut priors = vec![0.0; if rules.priors.is_empty() { 0 } else { probabilities.len() }];
        for (selector, count) in &rules.priors {
            check_number(*count).map_err(|cause| Flaw::new(&["training", "priors", selector], cause))?;
            select(structure, selector, "priors")?.for_each(|parameter| priors[parameter] += count);
        }
        let class_of: Vec<Option<usize>> = (0..probabilities.len())
            .map(|parameter| {
                Some(classes.root(parameter)).filter(|&root| !fixed[root] && probabilities[parameter] > 0.0)
            })
            .collect();

        let distributions: Vec<Range<usize>> = structure.distributions().collect();
        let mut connected = Partition::new(distributions.len());
        for (index, parameters) in distributions.iter().enumerate() {
            for &root in
                class_of[parameters.clone()].iter().flatten().filter(|root| !parameters.contains(root))
            {
                connected.join(index, distributions.partition_point(|other| other.end <= root));
            }
        }
        let mut groups = vec![Vec::new(); distributions.len()];
        for (index, parameters) in distributions.into_iter().enumerate() {
            groups[connected.root(index)].push(parameters);
        }
        groups.retain(|group| !group.is_empty());
        let component = |group: &Vec<Range<usize>>| {
            component_of(group, &class_of, probabilities).map_err(|parameter| {
                let cause = format!(
                    "the tie of `{}` has no closed-form update: distributions that ties connect must each hold every \
                     shared parameter equally often, and the same fixed total",
                    structure.parameter_name(parameter)
                );
                Flaw::new(&["training", "tied"], cause)
            })
        };
        Ok(Self { components: groups.iter().map(component).collect::<Result<_, _>>()?, priors })
    }

    /// The count that the priors add to a class.
    pub fn prior(&self, class: &Class) -> f64 {
        if self.priors.is_empty() { 0.0 } else { class_sum(class, &self.priors) }
    }

    /// Rescales distributions that were written with few digits, so that they sum to one.
    pub(super) fn remove_rounding(&self, probabilities: &mut [f64]) {
        let written = probabilities.to_vec();
        for component in &self.components {
            let total: f64 = component.classes().map(|class| class_sum(class, &written)).sum();
            if (total / component.private.len() as f64 - component.free_mass).abs() > 1e-12 {
                component.maximize(probabilities, |class| class_sum(class, &written));
            }
        }
    }
}

/// Sorts the classes of connected distributions, or returns a parameter whose tie is too tangled.
fn component_of(
    group: &[Range<usize>],
    class_of: &[Option<usize>],
    probabilities: &[f64],
) -> Result<Component, usize> {
    let mut members: Vec<(usize, u32)> = Vec::new();
    for parameter in group.iter().cloned().flatten() {
        members.extend(class_of[parameter].map(|root| (root, parameter as u32)));
    }
    sort_by_key(&mut members, |member| member.0);
    let fixed_mass = |parameters: &Range<usize>| -> f64 {
        parameters.clone().filter(|&at| class_of[at].is_none()).map(|at| probabilities[at]).sum()
    };
    let free_mass = (1.0 - fixed_mass(&group[0])).max(0.0);
    let same_mass =
        group.iter().all(|parameters| (fixed_mass(parameters) - fixed_mass(&group[0])).abs() < 1e-9);
    let mut component = Component { free_mass, private: vec![Vec::new(); group.len()], shared: Vec::new() };
    for members in members.chunk_by(|a, b| a.0 == b.0) {
        let (root, class): (usize, Class) = (members[0].0, members.iter().map(|member| member.1).collect());
        let home = |member: &u32| group.partition_point(|parameters| parameters.end <= *member as usize);
        let homes: Vec<usize> = class.iter().map(home).collect();
        let copies: Vec<usize> = homes.chunk_by(|a, b| a == b).map(<[usize]>::len).collect();
        if copies.len() == 1 {
            component.private[homes[0]].push(class);
        } else if same_mass && copies == vec![copies[0]; group.len()] {
            component.shared.push(class);
        } else {
            return Err(root);
        }
    }
    Ok(component)
}

fn join_ties(structure: &Structure, probabilities: &[f64]) -> Result<Partition, Flaw> {
    let mut classes = Partition::new(probabilities.len());
    let mut join = |a: usize, b: usize, key: &str| {
        let (first, second) = (probabilities[a], probabilities[b]);
        if (first - second).abs() > 1e-9 * first.max(second) {
            let [a, b] = [a, b].map(|parameter| structure.parameter_name(parameter));
            let cause =
                format!("`{a}` and `{b}` are tied, so they must be equal, but they are {first} and {second}");
            return Err(Flaw::new(&["training", key], cause));
        }
        // One step may take a transition, a length and `leave` at once, and must not count twice for one class.
        let kind = |parameter: usize| {
            let ladder = structure.ladders.iter().rfind(|ladder| ladder.offset <= parameter);
            ladder.map(|ladder| parameter < ladder.stay())
        };
        if kind(a) != kind(b) {
            let cause =
                "a duration's lengths are tied only to lengths, and `stay` and `leave` only to their like";
            return Err(Flaw::new(&["training", key], cause));
        }
        classes.join(a, b);
        Ok(())
    };
    let is_of_densities =
        |selectors: &&Vec<String>| selectors.iter().any(|one| structure.densities.select(one).is_some());
    for selectors in structure.rules.tied.iter().filter(|selectors| !is_of_densities(selectors)) {
        for pair in selectors.windows(2) {
            let (first, second) =
                (select(structure, &pair[0], "tied")?, select(structure, &pair[1], "tied")?);
            if first.len() != second.len() {
                let cause =
                    format!("`{}` has {} entries and `{}` {}", pair[0], first.len(), pair[1], second.len());
                return Err(Flaw::new(&["training", "tied"], cause));
            }
            first.zip(second).try_for_each(|(a, b)| join(a, b, "tied"))?;
        }
    }
    for (name, symmetry) in &structure.rules.symmetric {
        let flaw = |cause: &str| Flaw::new(&["training", "symmetric", name], cause);
        let table = structure.table(name).ok_or_else(|| flaw("there is no such emission table"))?;
        for word in 0..table.len() {
            for image in images(table, word, *symmetry).map_err(flaw)? {
                join(table.offset + word, table.offset + image, "symmetric")?;
            }
        }
    }
    Ok(classes)
}

/// The words that a symmetry maps a word to.
fn images(table: &Table, word: usize, symmetry: Symmetry) -> Result<Vec<usize>, &'static str> {
    let (windows, mut letters) = (&table.windows, table.letters(word));
    match symmetry {
        Symmetry::Swap if windows.len() < 2 || windows.iter().any(|window| *window != windows[0]) => {
            Err("`swap` needs a table that reads words of one shape from several tapes")
        }
        Symmetry::Swap => {
            let swap = |tape: usize| {
                let mut letters = letters.clone();
                letters.swap(0, tape);
                table.index(&letters)
            };
            Ok((1..windows.len()).map(swap).collect())
        }
        Symmetry::ReverseComplement
            if windows.iter().any(|window| !window.alphabet.is_dna() || window.context > 0) =>
        {
            Err("`reverse-complement` needs a table of DNA without context")
        }
        Symmetry::ReverseComplement => {
            for word in &mut letters {
                *word = word.iter().rev().map(|&letter| complement(letter as u8).into()).collect();
            }
            Ok(vec![table.index(&letters)])
        }
    }
}

/// The parameters that a selector names.
fn select(structure: &Structure, selector: &str, key: &str) -> Result<Range<usize>, Flaw> {
    let one = |index: usize| index..index + 1;
    // Names may hold `->` or `[` themselves, so every split is tried.
    let transitions = selector.match_indices("->").filter_map(|(at, _)| {
        match (selector[..at].trim(), selector[at + 2..].trim()) {
            (from, "*") => structure.row(from),
            (from, to) => structure.transition_index(from, to).map(one),
        }
    });
    let words =
        selector.match_indices('[').filter_map(|(at, _)| match selector[at + 1..].strip_suffix(']')? {
            "*" => structure
                .table(&selector[..at])
                .map(Table::parameters)
                .or_else(|| structure.ladder(&selector[..at]).map(Ladder::parameters)),
            key => structure
                .word_index(&selector[..at], key)
                .or_else(|| structure.duration_index(&selector[..at], key))
                .map(one),
        });
    transitions.chain(words).next().ok_or_else(|| {
        if structure.densities.select(selector).is_some() {
            return Flaw::new(
                &["training", key],
                format!("`{selector}` is a density, which holds its `prior` itself"),
            );
        }
        let transitions = (0..structure.transitions.len()).map(|index| structure.parameter_name(index));
        let known: Vec<String> =
            transitions.chain(structure.tables.iter().map(|table| format!("{}[*]", table.name))).collect();
        let hint = suggestion(selector, known.iter().map(String::as_str));
        let cause = format!(
            "`{selector}` names no parameter (write `FROM -> TO` or `TABLE[WORD]`, with `*` for all){hint}"
        );
        Flaw::new(&["training", key], cause)
    })
}

/// Disjoint sets, each named by its lowest member.
struct Partition(Vec<usize>);

impl Partition {
    fn new(len: usize) -> Self {
        Self((0..len).collect())
    }

    fn root(&mut self, mut member: usize) -> usize {
        while self.0[member] != member {
            self.0[member] = self.0[self.0[member]];
            member = self.0[member];
        }
        member
    }

    fn join(&mut self, a: usize, b: usize) {
        let (a, b) = (self.root(a), self.root(b));
        self.0[a.max(b)] = a.min(b);
    }
}
