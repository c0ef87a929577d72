//! The dishonest casino (one tape): roll the dice, find the cheating, and learn the loaded die.

use nhmm::{Alphabet, Engine, Model, Result, State, Trainer};

fn casino(switch: f64, six: f64) -> Result<Model<1>> {
    Model::builder([Alphabet::custom("123456")?])
        .start([("fair", 0.5), ("loaded", 0.5)])
        .state(State::new("fair", [1]).emit("fair").next([("fair", 1.0 - switch), ("loaded", switch)]))
        .state(State::new("loaded", [1]).emit("loaded").next([("fair", 0.1), ("loaded", 0.9)]))
        .emission_values("fair", [1.0 / 6.0; 6])
        .emission_values("loaded", [(1.0 - six) / 5.0; 5].into_iter().chain([six]))
        .fix("fair[*]")
        .build()
}

fn main() -> Result<()> {
    let (truth, engine) = (casino(0.05, 0.5)?, Engine::new());
    let (rolls, dice) = truth.sample(1, 0, Some(100_000))?;
    let best = engine.viterbi(&truth, &rolls)?.expect("sampled rolls are possible");

    let first_dice = |dice: &[usize]| dice[..70].iter().map(|&die| ['.', 'L'][die]).collect::<String>();
    println!("rolls    {}", &rolls.sequences()[0].text()[..70]);
    println!("truth    {}", first_dice(&dice));
    println!("Viterbi  {}", first_dice(&best.states().collect::<Vec<_>>()));

    let learnt = Trainer::new(engine).train(&casino(0.2, 0.3)?, &vec![rolls])?;
    println!(
        "a loaded six: guessed 0.3, learnt {:.3}, truly 0.5",
        learnt.emission("loaded", "6").unwrap_or(0.0)
    );
    Ok(())
}
