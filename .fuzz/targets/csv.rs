#![no_main]
use piecewise::Loader;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let file = tempfile::Builder::new().suffix(".csv").tempfile().unwrap();
    std::fs::write(&file, bytes).unwrap();
    piecewise_fuzz::load(Loader::new().facts(&file));
    piecewise_fuzz::load(Loader::new().database(&file));
});
