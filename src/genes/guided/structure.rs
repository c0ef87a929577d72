//! The states of a gene model, their transitions and their durations.
//!
//! Transitions are written as *flows*: how often they are taken. Flows, unlike probabilities, can be turned around, and that
//! gives the reverse strand. Each is its count, and what a typical gene would add to that.

use super::signals::Reaches;
use super::splicing::{Class, Introns};
use super::statistics::SiteKind;
use super::usage::Usage;
use crate::genes::labels::{Label, Part, mirror};
use crate::model::{Duration, END, ModelBuilder, START, State};

/// The prior is worth so many genes.
const PRIOR_GENES: f64 = 3.0;
/// The probability that a record ends after an intergenic letter, and the odds that it does so in a gene.
const ENDING: f64 = 1e-6;
const CUT_GENE: f64 = 0.05;

/// An exon's kind, what it lies between, its mean in codons, and how many a typical gene has.
const EXONS: [(&str, [&str; 2], f64, f64); 4] = [
    ("single", ["start+", "stop+"], 400.0, 0.4),
    ("first", ["start+", "splice+"], 80.0, 0.6),
    ("inner", ["spliced+", "splice+"], 55.0, 2.0),
    ("last", ["spliced+", "stop+"], 100.0, 0.6),
];
const INTRONS_A_GENE: f64 = 2.6;

pub(super) struct Structure<'a> {
    usage: Usage<'a>,
    /// Those of the reverse strand come last, since the kernel is fastest where neighbours have the same weights.
    states: [Vec<State<2>>; 2],
    flows: Vec<(String, String, f64)>,
    durations: Vec<(String, Duration)>,
}

/// A state before its strand is known.
struct Sketch<'a> {
    part: Part,
    reads: usize,
    table: &'a str,
    duration: Option<&'a str>,
    signals: Vec<(String, isize)>,
}

impl<'a> Sketch<'a> {
    fn site(part: Part, reads: usize, signals: &[(&str, isize)]) -> Self {
        Self {
            part,
            reads,
            table: "neutral",
            duration: None,
            signals: signals.iter().map(|&(name, at)| (name.into(), at)).collect(),
        }
    }

    fn body(part: Part, table: &'a str, duration: Option<&'a str>) -> Self {
        let plain = match part {
            Part::Codon => Self::site(part, 3, &[("coding", 0), ("sense", 2)]),
            Part::Intron => Self::site(part, 1, &[("intron", 0)]),
            _ => Self::site(part, 1, &[]),
        };
        Self { table, duration, ..plain }
    }
}

impl<'a> Structure<'a> {
    pub fn new(usage: Usage<'a>, introns: Introns, classes: &[Class], reaches: &Reaches) -> Self {
        let mut structure =
            Self { usage, states: Default::default(), flows: Vec::new(), durations: Vec::new() };
        structure.intergenic();
        structure.sites(introns, classes, reaches);
        structure.exons();
        structure.introns(introns, classes);
        structure.edges(classes);
        structure
    }

    /// Adds a state, and its mirror image if that is another.
    fn state(&mut self, name: &str, sketch: Sketch) {
        for is_reverse in [false, true].into_iter().take(if mirror(name) == name { 1 } else { 2 }) {
            let mut state =
                State::new(if is_reverse { mirror(name) } else { name.into() }, [sketch.reads; 2]);
            if sketch.reads > 0 {
                state = state.emit(sketch.table).label(&Label { part: sketch.part, is_reverse }.to_string());
                state = if sketch.part == Part::Codon { state } else { state.repeat(sketch.reads) };
                state = if sketch.part == Part::Codon && is_reverse { state.reverse() } else { state };
            }
            state = sketch.duration.into_iter().fold(state, State::duration);
            state = sketch
                .signals
                .iter()
                .fold(state, |state, (signal, at)| state.signal(signal, 0, *at, is_reverse));
            self.states[usize::from(is_reverse)].push(state);
        }
    }

    /// Sets a flow and its mirror image.
    fn set(&mut self, from: &str, to: &str, count: f64) {
        for (from, to) in [(from.to_owned(), to.to_owned()), (mirror(to), mirror(from))] {
            self.flows.retain(|flow| (&flow.0, &flow.1) != (&from, &to));
            self.flows.push((from, to, count));
        }
    }

    fn flow(&mut self, from: &str, to: &str, typical: f64) {
        self.set(from, to, self.usage.of(from, to) + PRIOR_GENES * typical);
    }

    /// The flows into a state and out of it.
    fn through(&mut self, [before, state, after]: [&str; 3], typical: f64) {
        self.flow(before, state, typical);
        self.flow(state, after, typical);
    }

    fn stages(&mut self, name: &str, stages: usize, typical_mean: f64) {
        let ([stay, leave], stages_f) = (self.usage.of_duration(name).1, stages as f64);
        let stay =
            (stay + PRIOR_GENES * (typical_mean - stages_f)) / (stay + leave + PRIOR_GENES * typical_mean);
        self.durations.push((name.into(), Duration::negative_binomial(stages, stay)));
    }

    fn intergenic(&mut self) {
        self.state("intergenic", Sketch::body(Part::Intergenic, "neutral", None));
        self.state("intergenic_conserved", Sketch::body(Part::Intergenic, "conserved", None));
        self.through(["stop+", "intergenic", "start+"], 0.4);
        self.through(["stop+", "intergenic_conserved", "start+"], 0.1);
        self.flow("intergenic", "intergenic", 4000.0);
        self.flow("intergenic", "intergenic_conserved", 1.0);
        self.flow("intergenic_conserved", "intergenic_conserved", 100.0);
        for (gap, [before, after], mean) in [
            ("tandem+", ["stop+", "start+"], 400.0),
            ("convergent", ["stop+", "stop-"], 200.0),
            ("divergent", ["start-", "start+"], 500.0),
        ] {
            let duration = gap.trim_end_matches('+');
            self.state(gap, Sketch::body(Part::Intergenic, "neutral", Some(duration)));
            self.stages(duration, 2, mean);
            self.through([before, gap, after], 0.25);
        }
    }

    fn sites(
        &mut self,
        Introns { ends: [donor, acceptor], .. }: Introns,
        classes: &[Class],
        reaches: &Reaches,
    ) {
        self.state(
            "start+",
            Sketch::site(Part::Start, 3, &[("atg", 0), ("start", reaches.first(SiteKind::Start))]),
        );
        self.state(
            "stop+",
            Sketch::site(Part::Stop, 3, &[("nonsense", 2), ("stop", reaches.first(SiteKind::Stop))]),
        );
        for hub in ["splice+", "spliced+"] {
            self.state(hub, Sketch::site(Part::Edge, 0, &[]));
        }
        for class in classes {
            let (head, tail, end) = (class.phase as isize, (3 - class.phase) % 3, acceptor as isize);
            let masks = ["head", "tail"].map(|mask| format!("{mask}{}", class.name));
            let signals = if class.phase == 0 { 2 } else { 3 };
            let first =
                [("gt", head), ("donor", head + reaches.first(SiteKind::Donor)), (&masks[0], head - 1)];
            let last = [
                ("ag", end - 2),
                ("acceptor", end + reaches.first(SiteKind::Acceptor)),
                (&masks[1], end + tail as isize - 1),
            ];
            let names = ["donor", "acceptor"].map(|site| format!("{site}{}+", class.name));
            self.state(
                &names[0],
                Sketch::site(Part::Donor(class.phase), class.phase + donor, &first[..signals]),
            );
            self.state(
                &names[1],
                Sketch::site(Part::Acceptor(class.phase), acceptor + tail, &last[..signals]),
            );
            self.flow("splice+", &names[0], INTRONS_A_GENE * class.share());
            self.flow(&names[1], "spliced+", INTRONS_A_GENE * class.share());
        }
    }

    /// An exon is a series of stretches: under strong or weak selection, or with letters that say little.
    fn exons(&mut self) {
        let classes = [("strong", 3, 0.45), ("weak", 3, 0.4), ("loose", 1, 0.15)];
        for (class, stages, share) in classes {
            for (kind, [before, after], mean, count) in EXONS {
                let (duration, name) = (format!("{kind}_{class}"), format!("{kind}_{class}+"));
                let mut sketch = Sketch::body(Part::Codon, class, Some(&duration));
                if class == "loose" {
                    sketch.signals[0].0 = "loose".into();
                }
                self.state(&name, sketch);
                self.stages(&duration, stages, if stages > 1 { mean.min(150.0) * 0.8 } else { 25.0 });
                self.through(
                    [before, &name, after],
                    share * count * if kind == "single" && stages == 1 { 0.1 } else { 1.0 },
                );
                for (other, ..) in classes.into_iter().filter(|other| other.0 != class) {
                    self.flow(&name, &format!("{kind}_{other}+"), count * mean / 800.0);
                }
            }
        }
        // An exon that a record cuts has no kind.
        self.state("exon+", Sketch::body(Part::Codon, "weak", None));
        self.flow("exon+", "exon+", 5.0);
        self.through(["start+", "exon+", "stop+"], 0.01);
        self.through(["spliced+", "exon+", "splice+"], 0.01);
        for (before, after) in [("start+", "splice+"), ("spliced+", "stop+")] {
            self.flow(before, after, 0.01);
        }
    }

    fn introns(&mut self, introns: Introns, classes: &[Class]) {
        // Each part with its table, duration and share of the introns, and the letters that one without a duration has.
        let parts = [
            ("short", "neutral", Some("intron_short"), 0.4, 0.0),
            ("medium", "neutral", Some("intron_medium"), 0.3, 0.0),
            ("long", "neutral", None, 0.25, 700.0),
            ("vast", "neutral", None, 0.05, 6000.0),
        ];
        let parts = &parts[usize::from(introns.listed == 0)..];
        self.stages("intron_medium", 2, 100.0);
        if introns.listed > 0 {
            self.intron_table(introns.listed);
        }
        let mut flows = Vec::new();
        for &(part, table, duration, share, letters) in parts {
            let [body, conserved] = [format!("intron#_{part}+"), format!("intron#_{part}_conserved+")];
            classes.iter().for_each(|class| {
                self.state(&body.replace('#', &class.name), Sketch::body(Part::Intron, table, duration))
            });
            let count = share * INTRONS_A_GENE;
            flows.extend([
                ("donor#+".to_owned(), body.clone(), count),
                (body.clone(), "acceptor#+".into(), count),
            ]);
            if duration.is_none() {
                classes.iter().for_each(|class| {
                    self.state(
                        &conserved.replace('#', &class.name),
                        Sketch::body(Part::Intron, "conserved", None),
                    )
                });
                let (stays, islands) = (count * letters, count * letters / 3000.0);
                let loops = [
                    (&body, &body, stays),
                    (&body, &conserved, islands),
                    (&conserved, &body, islands),
                    (&conserved, &conserved, 80.0 * islands),
                ];
                flows.extend(loops.map(|(from, to, count)| (from.clone(), to.clone(), count)));
            }
        }
        // All classes have the same lengths.
        for (from, to, typical) in flows {
            let names = |class: &Class| [&from, &to].map(|name| name.replace('#', &class.name));
            let count: f64 = classes.iter().map(names).map(|[from, to]| self.usage.of(&from, &to)).sum();
            for class in classes {
                let [from, to] = names(class);
                self.set(&from, &to, class.share() * (count + PRIOR_GENES * typical));
            }
        }
    }

    /// The fewer introns have been counted, the more each length leans on its neighbours.
    fn intron_table(&mut self, listed: usize) {
        let (mut counts, [stay, leave]) = self.usage.of_duration("intron_short");
        counts.resize(listed + 1, 0.0);
        let width = 10.0 / (counts.iter().sum::<f64>() + 1.0).cbrt();
        let nearness = |one: usize, other: usize| (-0.5 * (one.abs_diff(other) as f64 / width).powi(2)).exp();
        let smoothed = |length: usize| {
            let sum = |value: &dyn Fn(usize) -> f64| {
                (0..listed).map(|other| nearness(length, other) * value(other)).sum::<f64>()
            };
            sum(&|other| counts[other]) / sum(&|_| 1.0) + PRIOR_GENES / listed as f64
        };
        let (lengths, tail): (Vec<f64>, _) =
            ((0..listed).map(smoothed).collect(), counts[listed] + 0.2 * PRIOR_GENES);
        let (total, stay) = (lengths.iter().sum::<f64>() + tail, (stay + 19.0) / (stay + leave + 20.0));
        self.durations.push((
            "intron_short".into(),
            Duration::table_with_tail(lengths.iter().map(|count| count / total), tail / total, stay),
        ));
    }

    fn visits(&self, state: &str) -> f64 {
        self.flows.iter().filter(|flow| flow.0 == state).map(|flow| flow.2).sum()
    }

    /// A record may begin and end anywhere. Up to two letters find the frame of an exon that it cuts.
    fn edges(&mut self, classes: &[Class]) {
        let outside = ENDING * self.visits("intergenic");
        for (from, to, count) in [
            (START, "intergenic", outside),
            (START, "start+", 0.01 * outside),
            ("stop+", END, 0.01 * outside),
        ] {
            self.set(from, to, count);
        }
        let exon = outside * CUT_GENE * 0.2;
        self.set(START, "exon+", exon);
        self.set("exon+", END, exon);
        for letters in [1, 2] {
            let [entry, exit] = ["in", "out"].map(|end| format!("frame{letters}_{end}"));
            self.state(&entry, Sketch::site(Part::Edge, letters, &[]));
            for (from, to, count) in
                [(START, &*entry, 2.0 * exon), (&entry, "exon+", exon), ("exon+", &exit, exon)]
            {
                self.set(from, to, count);
            }
        }
        for (class, part) in classes.iter().flat_map(|class| [(class, "long"), (class, "vast")]) {
            let intron = format!("intron{}_{part}+", class.name);
            let count = ENDING * CUT_GENE * self.visits(&intron);
            self.set(START, &intron, count);
            self.set(&intron, END, count);
        }
    }

    pub fn add_to(self, mut builder: ModelBuilder<2>) -> ModelBuilder<2> {
        let row = |from: &str| {
            let total = self.visits(from);
            self.flows
                .iter()
                .filter(|flow| flow.0 == from)
                .map(|flow| (flow.1.clone(), flow.2 / total))
                .collect::<Vec<_>>()
        };
        builder = self.states.iter().flatten().fold(builder.start(row(START)), |builder, state| {
            builder.state(state.clone().next(row(state.name())))
        });
        self.durations
            .into_iter()
            .fold(builder, |builder, (name, duration)| builder.duration(&name, duration))
    }
}
