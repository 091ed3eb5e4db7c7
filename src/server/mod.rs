//! HTTP: the SPARQL protocol at `/sparql`, the workbench at `/`, and what the workbench calls under `/api/`.
//!
//! One thread serves the connections, and workers answer the queries. docs/serve.md states the limits.

mod api;
mod description;
mod guard;
mod individual;
mod page;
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
use reply::{Refusal, Replied, Reply};
use request::Asked;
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

async fn route(request: Request<Incoming>, guard: &Guard, workers: &Arc<Workers>) -> Replied {
    guard.admit(&request)?;
    let path = request.uri().path().to_owned();
    let file = page::file(&path);
    let call = path.strip_prefix("/api/");
    let allowed = if file.is_some() {
        "GET, HEAD, OPTIONS"
    } else if call.is_some() || path == "/sparql" {
        "GET, HEAD, POST, OPTIONS"
    } else {
        return Err(Refusal::new(StatusCode::NOT_FOUND, "the workbench is at / and the endpoint at /sparql"));
    };
    let method = request.method().clone();
    if method == Method::OPTIONS {
        return Ok(Reply::text(StatusCode::NO_CONTENT, "text/plain", "").with("allow", allowed));
    }
    if !allowed.split(", ").any(|name| name == method.as_str()) {
        let refusal = Refusal::new(StatusCode::METHOD_NOT_ALLOWED, format!("use one of {allowed}"));
        return Ok(refusal.plain().with("allow", allowed));
    }
    if let Some(file) = file {
        return Ok(file);
    }
    if let Some(name) = call {
        let reply = async { api::respond(name, Asked::read(request).await?, workers).await };
        return Ok(reply.await.unwrap_or_else(Refusal::json));
    }
    let asked = Asked::read(request).await?;
    if asked.is_bare() && method != Method::POST {
        description::respond(&asked)
    } else {
        protocol::respond(asked, workers).await
    }
}

async fn converse(stream: TcpStream, guard: Arc<Guard>, workers: Arc<Workers>) {
    let _ = stream.set_nodelay(true);
    let service = service_fn(|request: Request<Incoming>| async {
        let origin = guard.reader(&request);
        let mut reply = route(request, &guard, &workers).await.unwrap_or_else(Refusal::plain);
        for (name, value) in guard::headers(origin.as_deref()) {
            reply = reply.with(name, value);
        }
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
