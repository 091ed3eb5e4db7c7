//! The files of the workbench, which are part of the binary.

use hyper::StatusCode;

use super::reply::Reply;

pub(super) fn file(path: &str) -> Option<Reply> {
    let (media, text) = match path {
        "/" => ("text/html", include_str!("page/index.html")),
        "/style.css" => ("text/css", include_str!("page/style.css")),
        _ => ("text/javascript", script(path)?),
    };
    Some(Reply::text(StatusCode::OK, media, text))
}

fn script(path: &str) -> Option<&'static str> {
    Some(match path {
        "/api.js" => include_str!("page/api.js"),
        "/aside.js" => include_str!("page/aside.js"),
        "/browse.js" => include_str!("page/browse.js"),
        "/chart.js" => include_str!("page/chart.js"),
        "/colours.js" => include_str!("page/colours.js"),
        "/dom.js" => include_str!("page/dom.js"),
        "/editor.js" => include_str!("page/editor.js"),
        "/individual.js" => include_str!("page/individual.js"),
        "/main.js" => include_str!("page/main.js"),
        "/names.js" => include_str!("page/names.js"),
        "/plan.js" => include_str!("page/plan.js"),
        "/proof.js" => include_str!("page/proof.js"),
        "/results.js" => include_str!("page/results.js"),
        _ => return None,
    })
}
