//! A model for people: a summary, and the state graph.

use super::{AnyModel, END, Model, START, graph};

impl<const N: usize> Model<N> {
    /// A few lines on the model's size and its free parameters, with notes on what looks unintended.
    pub fn summary(&self) -> String {
        self.any.summary()
    }

    /// The state graph in Graphviz's DOT language. Silent states are dashed.
    pub fn to_dot(&self) -> String {
        self.any.to_dot()
    }
}

impl AnyModel {
    fn summary(&self) -> String {
        let structure = &self.structure;
        let tapes = structure.alphabets.len();
        let alphabets = structure
            .alphabets
            .iter()
            .map(|own| own.to_string().trim_start_matches("of ").to_owned())
            .collect::<Vec<_>>()
            .join(", ");
        let silent = structure.states.iter().filter(|state| state.is_silent()).count();
        let words: usize = structure.tables.iter().map(|table| table.len()).sum();
        let adjustable = structure.tying.components.iter().filter(|component| component.is_adjustable());
        let counters: usize = adjustable.map(|component| component.classes().count()).sum();
        let ending = if structure.has_end { "by a transition to `end`" } else { "after any emitting state" };
        let mut text = format!(
            "tapes        {tapes} ({alphabets})\nstates       {} ({silent} silent)\ntransitions  {}\n\
             tables       {} ({words} words)\ncounters     {counters} (free parameters, tied ones counted once)\n\
             paths end    {ending}\n",
            structure.states.len(),
            structure.transitions.len(),
            structure.tables.len(),
        );
        for table in &structure.densities.tables {
            let (law, members) = (&structure.densities.members[table.members.start].law, table.members.len());
            let words = if table.words.windows.is_empty() {
                String::new()
            } else {
                format!(", for each of {members} words")
            };
            text += &format!(
                "density      {}: {} of {} column(s){words}\n",
                table.name,
                law.family(),
                law.columns()
            );
        }
        for ladder in &structure.ladders {
            let mean = ladder.mean(&self.probabilities);
            text += &format!("duration     {}: {mean:.1} steps on average\n", ladder.name);
        }
        for tape in 0..tapes {
            let labels = structure.labels(tape);
            if !labels.is_empty() {
                text += &format!("labels       tape {}: {}\n", tape + 1, labels.join(", "));
            }
            if structure.states.iter().all(|state| state.reads[tape] == 0) {
                text += &format!("note         no state reads tape {}\n", tape + 1);
            }
        }
        let entered = graph::reachable(structure, &self.probabilities, false);
        for (state, _) in structure.states.iter().zip(entered).filter(|entry| !entry.1) {
            text += &format!("note         no path enters the state `{}`\n", state.name());
        }
        text
    }

    fn to_dot(&self) -> String {
        let structure = &self.structure;
        let escape = |name: &str| {
            name.replace('&', "&amp;")
                .replace('\\', "\\\\")
                .replace('"', "\\\"")
                .replace(char::is_control, " ")
        };
        let mut text = String::from(
            "digraph model {\n  rankdir=LR;\n  node [shape=box, style=rounded];\n  start [shape=circle];\n",
        );
        if structure.has_end {
            text += "  end [shape=doublecircle];\n";
        }
        for (index, state) in structure.states.iter().enumerate() {
            let style = if state.is_silent() { ", style=\"rounded,dashed\"" } else { "" };
            text += &format!("  s{index} [label=\"{}\\n{:?}\"{style}];\n", escape(state.name()), state.reads);
        }
        let node = |state: Option<usize>, terminal: &str| {
            state.map_or(terminal.to_owned(), |index| format!("s{index}"))
        };
        for (transition, &probability) in
            structure.transitions.iter().zip(&self.probabilities).filter(|entry| *entry.1 > 0.0)
        {
            let label =
                if probability >= 1e-3 { format!("{probability:.3}") } else { format!("{probability:.1e}") };
            text += &format!(
                "  {} -> {} [label=\"{label}\"];\n",
                node(transition.from, START),
                node(transition.to, END)
            );
        }
        text + "}\n"
    }
}
