//! HTTP: the SPARQL protocol at `/sparql`, the workbench at `/`, and what the workbench calls under `/api/`.
//!
//! One thread serves the connections, and workers answer the queries. docs/serve.md states the limits.

mod api;
mod description;
mod guard;
mod protocol;
mod reply;
mod request;
mod workers;

use std::convert::Infallible;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

pub(crate) use guard::Guard;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Method, Request, StatusCode};
use hyper_util::rt::{TokioIo, TokioTimer};
use reply::{Refusal, Reply};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio::time::timeout;
pub(crate) use workers::Workers;

use crate::logic::Cancel;

const MOST_CONNECTIONS: usize = 256;
/// How long a client may take over its headers, over its body, and between requests.
const PATIENCE: Duration = Duration::from_secs(10);
/// After this long a connection takes no new request, and after as long again and one query's time it is cut.
const LIFETIME: Duration = Duration::from_secs(300);
/// That of a main thread, which the limits on nesting are set for.
const STACK_BYTES: usize = 8 << 20;

const SCRIPT: &str = "text/javascript";
const PAGE: [(&str, &str, &str); 8] = [
    ("/", "text/html", include_str!("page/index.html")),
    ("/style.css", "text/css", include_str!("page/style.css")),
    ("/main.js", SCRIPT, include_str!("page/main.js")),
    ("/api.js", SCRIPT, include_str!("page/api.js")),
    ("/browse.js", SCRIPT, include_str!("page/browse.js")),
    ("/dom.js", SCRIPT, include_str!("page/dom.js")),
    ("/editor.js", SCRIPT, include_str!("page/editor.js")),
    ("/results.js", SCRIPT, include_str!("page/results.js")),
];

async fn route(request: Request<Incoming>, guard: &Guard, workers: &Arc<Workers>) -> Result<Reply, Refusal> {
    guard.admit(&request)?;
    let path = request.uri().path().to_owned();
    let file = PAGE.iter().find(|file| file.0 == path);
    let allowed = match file {
        Some(_) => "GET, HEAD, OPTIONS",
        None if path == "/sparql" || path.starts_with("/api/") => "GET, HEAD, POST, OPTIONS",
        None => return Err(Refusal::new(StatusCode::NOT_FOUND, "the workbench is at / and the endpoint at /sparql")),
    };
    match (request.method(), file) {
        (&Method::OPTIONS, _) => Ok(Reply::text(StatusCode::NO_CONTENT, "text/plain", "").with("allow", allowed)),
        (method, _) if !allowed.split(", ").any(|name| name == method.as_str()) => {
            Ok(Refusal::new(StatusCode::METHOD_NOT_ALLOWED, format!("use one of {allowed}"))
                .plain()
                .with("allow", allowed))
        }
        (_, Some((_, media, text))) => Ok(Reply::text(StatusCode::OK, media, text)),
        _ if let Some(name) = path.strip_prefix("/api/") => {
            let reply = async { api::respond(name, request::Asked::read(request).await?, workers).await };
            Ok(reply.await.unwrap_or_else(Refusal::json))
        }
        (method, _) => {
            let is_post = method == Method::POST;
            let asked = request::Asked::read(request).await?;
            if asked.is_bare() && !is_post {
                description::respond(&asked)
            } else {
                protocol::respond(asked, workers).await
            }
        }
    }
}

async fn converse(stream: TcpStream, guard: Arc<Guard>, workers: Arc<Workers>) {
    let _ = stream.set_nodelay(true);
    let service = service_fn(|request: Request<Incoming>| async {
        let origin = guard.reader(&request);
        let mut reply = route(request, &guard, &workers).await.unwrap_or_else(Refusal::plain);
        reply =
            guard::headers(origin.as_deref()).into_iter().fold(reply, |reply, (name, value)| reply.with(name, value));
        Ok::<_, Infallible>(reply.0)
    });
    let mut builder = http1::Builder::new();
    // When the client leaves, the service's future is dropped, and that cancels its query.
    let mut connection = pin!(
        builder.timer(TokioTimer::new()).header_read_timeout(PATIENCE).serve_connection(TokioIo::new(stream), service)
    );
    if timeout(LIFETIME, connection.as_mut()).await.is_err() {
        connection.as_mut().graceful_shutdown();
        let _ = timeout(LIFETIME + workers.options.timeout.unwrap_or_default(), connection).await;
    }
}

/// Serves until `stop` is set.
pub(crate) fn serve(
    listener: std::net::TcpListener,
    guard: Guard,
    workers: Workers,
    stop: &Cancel,
) -> std::io::Result<()> {
    const POLL: Duration = Duration::from_millis(100);
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .max_blocking_threads(workers.count)
        .thread_stack_size(STACK_BYTES)
        .build()?;
    let (guard, workers, places) = (Arc::new(guard), Arc::new(workers), Arc::new(Semaphore::new(MOST_CONNECTIONS)));
    listener.set_nonblocking(true)?;
    runtime.block_on(async {
        let listener = TcpListener::from_std(listener)?;
        while !stop.is_set() {
            let Ok(Ok(place)) = timeout(POLL, Arc::clone(&places).acquire_owned()).await else { continue };
            match timeout(POLL, listener.accept()).await {
                Ok(Ok((stream, _))) => {
                    let conversation = converse(stream, Arc::clone(&guard), Arc::clone(&workers));
                    tokio::spawn(async move {
                        conversation.await;
                        drop(place);
                    });
                }
                // It is out of file descriptors, until some connection ends.
                Ok(Err(_)) => tokio::time::sleep(POLL).await,
                Err(_) => {}
            }
        }
        Ok(())
    })
}
