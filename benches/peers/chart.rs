//! The ratios as bars on a logarithmic scale.

/// A name, and how many times faster than its peer Piecewise was.
pub type Bar = (String, f64);

pub fn svg(bars: &[Bar]) -> String {
    let (x, bottom) = (|ratio: f64| 430.0 + 130.0 * ratio.max(0.1).log10(), 40 + 20 * bars.len());
    let mut out = format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" width="860" height="{}" font-family="sans-serif" font-size="12"><rect width="100%" height="100%" fill="#fff"/>"##,
        bottom + 30
    );
    out += r#"<text x="430" y="20" text-anchor="middle" font-weight="bold">Speed of Piecewise over that of its peer</text>"#;
    for ratio in [0.1, 1.0, 10.0, 100.0, 1000.0] {
        out += &format!(
            r##"<path d="M{0} 34V{bottom}" stroke="#bbb"/><text x="{0}" y="{1}" text-anchor="middle">{ratio}×</text>"##,
            x(ratio),
            bottom + 16
        );
    }
    for ((name, ratio), y) in bars.iter().zip((40..).step_by(20)) {
        let (left, right, colour) =
            if *ratio < 1.0 { (x(*ratio), x(1.0), "#d55e00") } else { (x(1.0), x(*ratio), "#0072b2") };
        out += &format!(r#"{}<text x="290" y="{}" text-anchor="end">{name}</text>"#, '\n', y + 11);
        out += &format!(
            r#"<rect x="{left:.0}" y="{y}" width="{:.0}" height="14" fill="{colour}"/><text x="{:.0}" y="{}">{ratio:.2}×</text>"#,
            right - left,
            right + 5.0,
            y + 11
        );
    }
    out + "</svg>\n"
}
