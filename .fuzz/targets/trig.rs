#![no_main]
libfuzzer_sys::fuzz_target!(|text: &str| piecewise_fuzz::read("kb.trig", text));
