//! Asks the example database which dishes hold nuts: `cargo run --example kitchen`.

use piecewise::{Loader, Options};

fn main() -> piecewise::Result<()> {
    let mut kb = Loader::new()
        .text("kitchen.dlgp", include_str!("kitchen.dlgp"))
        .text("kitchen.map", include_str!("../mappings/kitchen.map"))
        .database_script(include_str!("../sql/kitchen.sql"))
        .load()?;
    let query = kb.parse_query("?(Dish) :- dish(D), name(D, Dish), contains(D, N), nut(N).")?;
    let answers = kb.answers(&query, &Options::default())?;
    for row in &answers.rows {
        println!("{}", row[0]);
    }
    if let Some(limit) = answers.limit {
        eprintln!("more dishes may hold nuts: {limit}");
    }
    Ok(())
}
