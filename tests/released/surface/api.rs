//! Every route, with its status, its content type and its JSON fields.

use presoak_test_support::{Got, Post, Served, World, envelope, eventually, exchange};

use crate::database::open::Database;
use crate::fixtures;
use crate::link::wire::{self, Exchange};
use crate::soap::request;
use crate::surface::list::List;

const FILES: [&str; 8] = [
    "/",
    "/style.css",
    "/main.js",
    "/dom.js",
    "/charts.js",
    "/sections.js",
    "/api/openapi.json",
    "/metrics",
];

const VIEWS: [&str; 11] = [
    "/healthz",
    "/readyz",
    "/api/status",
    "/api/stats",
    "/api/history",
    "/api/trace",
    "/api/entries",
    "/api/queue",
    "/api/prefetch",
    "/api/trace?limit=many",
    "/api/nothing",
];

const ACTIONS: [&str; 10] = [
    "/api/reload",
    "/api/services/rates/entries/{key}/refresh",
    "/api/services/rates/entries/{key}/purge",
    "/api/services/rates/purge?operation=GetRate",
    "/api/services/rates/purge",
    "/api/services/rates/offline",
    "/api/services/rates/online",
    "/api/services/unknown/purge",
    "/api/queue/4/retry",
    "/api/queue/5/cancel",
];

fn add_route(list: &mut List, route: &str, got: &Got) {
    let line = format!("{route}: {} {}", got.status, got.header("content-type"));
    list.add(line.trim_end().to_owned());
}

fn add_json_route(list: &mut List, route: &str, got: &Got) {
    add_route(list, route, got);
    list.add_fields(route, &got.json());
}

/// Returns once the history has a call of today's, since the released ones grow too old for it.
async fn serve_with_history(world: &World) -> Served {
    let served = world.folder.serve(&["serve", "--no-daemon"]);
    served.post("loan", request("GetRate", "NOK")).send().await;
    eventually("the call is in the history", async || {
        let history = Post::get(served.admin("/api/history")).send().await.json();
        history["periods"][0].is_object()
    })
    .await;
    served
}

#[tokio::test]
async fn the_admin_listener_shows_all_that_it_did() {
    let world = Database::Sqlite.unstarted().await;
    let served = serve_with_history(&world).await;
    let mut list = List::default();
    for path in FILES {
        let got = Post::get(served.admin(path)).send().await;
        add_route(&mut list, &format!("GET {path}"), &got);
    }
    for path in VIEWS {
        let got = Post::get(served.admin(path)).send().await;
        add_json_route(&mut list, &format!("GET {path}"), &got);
    }
    list.assert_has_all_of("routes/admin-views.txt");
}

#[tokio::test]
async fn the_admin_listener_does_all_that_it_did() {
    let world = Database::Sqlite.unstarted().await;
    let served = world.folder.serve(&["serve", "--no-daemon"]);
    let entries = Post::get(served.admin("/api/entries?q=USD"))
        .send()
        .await
        .json();
    let key = entries[0]["key"].as_str().unwrap();
    world
        .folder
        .edit("presoak.toml", "[cache]", "[cache]\nmemory = '8 MiB'");
    let mut list = List::default();
    for path in ACTIONS {
        let got = Post::new(served.admin(&path.replace("{key}", key)), "")
            .send()
            .await;
        add_json_route(&mut list, &format!("POST {path}"), &got);
    }
    list.assert_has_all_of("routes/admin-actions.txt");
}

#[tokio::test]
async fn the_soap_listener_has_all_its_routes() {
    let world = Database::Sqlite.empty();
    world
        .folder
        .write("Bank.wsdl", fixtures::bytes("project/original/Bank.wsdl"));
    world.folder.edit(
        "presoak.toml",
        "[services.loan]",
        "[services.loan]\nwsdl = 'Bank.wsdl'",
    );
    let served = world.folder.serve(&["serve", "--no-daemon"]);
    let read = request("GetRate", "USD");
    let count = envelope("", "<ProcessCounter>Quote</ProcessCounter>");
    let to_hub = Post::new(
        served.url() + wire::PATH,
        Exchange::named("first-contact").message,
    );
    let routes = [
        ("POST /soap/{service}", served.post("rates", read.clone())),
        (
            "POST /soap/{service}/{process}",
            served.post("rates/Quote", read.clone()),
        ),
        (
            "POST /soap/{service}, which is unknown",
            served.post("unknown", read.clone()),
        ),
        ("POST /soap/_counter", served.post("_counter", count)),
        (
            "GET /soap/{service}?wsdl",
            Post::get(served.url() + "/soap/loan?wsdl"),
        ),
        (
            "GET /soap/{service}/{process}?wsdl",
            Post::get(served.url() + "/soap/loan/Assess?wsdl"),
        ),
        (
            "POST /edge/1",
            to_hub.clone().header("authorization", wire::AUTHORIZATION),
        ),
        ("POST /edge/1, without the token", to_hub),
    ];
    let mut list = List::default();
    for (route, post) in routes {
        add_route(&mut list, route, &post.send().await);
    }

    let headers = format!(
        "Host: partner.invalid\r\nContent-Type: text/xml\r\nContent-Length: {}",
        read.len()
    );
    let proxied = format!("POST http://partner.invalid/rates HTTP/1.1\r\n{headers}\r\n\r\n{read}");
    let response = exchange(served.address(), proxied.as_bytes()).await;
    list.add(format!(
        "POST {{endpoint}}, as to a proxy: {}",
        response.lines().next().unwrap()
    ));
    list.assert_has_all_of("routes/soap.txt");
}
