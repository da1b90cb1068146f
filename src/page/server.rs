//! The page over HTTP: its files, and `/api/TOPIC` for its questions.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use anyhow::{Context, Result};
use axum::Router;
use axum::extract::{Path, Query, Request, State};
use axum::http::StatusCode;
use axum::http::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, HOST, X_CONTENT_TYPE_OPTIONS,
};
use axum::http::uri::Authority;
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use serde_json::json;
use tokio::net::TcpListener;

use super::model::Question;
use super::{Source, live};

macro_rules! assets {
    ($($kind:literal: $($name:literal),*;)*) => {
        [$($((concat!("/", $name), $kind, include_str!(concat!("assets/", $name)))),*),*]
    };
}

/// Each file's path, type and text. The first is the page itself.
const ASSETS: &[(&str, &str, &str)] = &assets! {
    "text/html; charset=utf-8": "index.html";
    "text/css; charset=utf-8": "style.css";
    "text/javascript; charset=utf-8":
        "main.js", "camera.js", "charts.js", "coordinator.js", "dom.js", "drawing.js", "hops.js",
        "labels.js", "layout.js", "load.js", "marks.js", "requests.js", "scene.js", "search.js",
        "traffic.js";
};

pub(crate) struct Server {
    listener: TcpListener,
    address: SocketAddr,
    source: Source,
}

impl Server {
    pub(crate) async fn bind(address: SocketAddr, source: Source) -> Result<Self> {
        let listener = TcpListener::bind(address)
            .await
            .with_context(|| format!("cannot serve the page on {address}"))?;
        Ok(Self { address: listener.local_addr()?, listener, source })
    }

    pub(crate) fn url(&self) -> String {
        format!("http://{}/", self.address)
    }

    pub(crate) async fn run(self) -> std::io::Result<()> {
        let mut router = Router::new().route("/api/{topic}", get(answer));
        for &(path, kind, text) in ASSETS {
            let path = path.trim_end_matches("index.html");
            router = router.route(path, get(async move || ([(CONTENT_TYPE, kind)], text)));
        }
        let guard = middleware::from_fn_with_state(self.address.ip().is_loopback(), guard);
        axum::serve(self.listener, router.with_state(Arc::new(self.source)).layer(guard)).await
    }
}

/// Adds the security headers, and prevents DNS rebinding: a site could read a server on loopback by
/// pointing its own name at 127.0.0.1, so there `Host` must be `localhost` or an IP address.
async fn guard(State(is_private): State<bool>, request: Request, next: Next) -> Response {
    let is_local = |authority: Authority| {
        let host = authority.host().trim_matches(['[', ']']);
        host.eq_ignore_ascii_case("localhost") || host.parse::<IpAddr>().is_ok()
    };
    let host = request.headers().get(HOST).and_then(|host| host.as_bytes().try_into().ok());
    if is_private && !host.is_some_and(is_local) {
        return (StatusCode::FORBIDDEN, "open this page as localhost, or by its IP address")
            .into_response();
    }
    let headers = [
        (CONTENT_SECURITY_POLICY, "default-src 'self'; img-src data:; frame-ancestors 'none'"),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (CACHE_CONTROL, "no-store"),
    ];
    (headers, next.run(request).await).into_response()
}

async fn answer(
    State(source): State<Arc<Source>>,
    Path(topic): Path<String>,
    Query(question): Query<Question>,
) -> Result<impl IntoResponse, (StatusCode, String)> {
    let (model, status) =
        source.now().await.map_err(|error| (StatusCode::SERVICE_UNAVAILABLE, error.to_string()))?;
    let history = if question.history { source.history().await } else { None };
    let work = move || {
        if let ("live", Some(status)) = (topic.as_str(), &status) {
            return Ok(live::describe(status, model.as_deref(), history));
        }
        let standby = "this coordinator is starting, or stands by for another";
        let model = model.ok_or((StatusCode::SERVICE_UNAVAILABLE, standby.into()))?;
        if question.network.as_ref().is_some_and(|id| *id != model.id) {
            return Err((StatusCode::CONFLICT, "the network has just changed".into()));
        }
        let answer = match topic.as_str() {
            "network" => Ok(model.network(status.is_some())),
            "live" => Ok(json!({"network": model.id})),
            "trace" => model.trace(&question),
            "unprotected" => model.unprotected(&question),
            "load" => model.load(&question),
            "worst-failures" => model.worst_failures(&question, &source.threads),
            "comparison" => model.comparison(&question, &source.threads),
            _ => return Err((StatusCode::NOT_FOUND, format!("there is no topic {topic:?}"))),
        };
        answer.map_err(|error| (StatusCode::BAD_REQUEST, error.to_string()))
    };
    let answer = tokio::task::spawn_blocking(work)
        .await
        .map_err(|error| (StatusCode::INTERNAL_SERVER_ERROR, error.to_string()))??;
    Ok(([(CONTENT_TYPE, "application/json")], answer.to_string()))
}
