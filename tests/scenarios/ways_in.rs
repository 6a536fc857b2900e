//! `?wsdl`, and Presoak as an HTTP proxy.

use presoak_test_support::{Got, Partner, Post, Scripted, World, exchange, request};

use crate::fixtures::wsdl;
use crate::setup::READS;

/// Every value of this attribute, in document order.
fn values(xml: &str, attribute: &str) -> Vec<String> {
    let document = roxmltree::Document::parse(xml).unwrap();
    document
        .descendants()
        .filter_map(|node| node.attribute(attribute))
        .map(str::to_owned)
        .collect()
}

fn schema(content: &str) -> String {
    format!("<schema xmlns='http://www.w3.org/2001/XMLSchema'>{content}</schema>")
}

async fn get(world: &World, path: &str) -> Got {
    Post::get(world.url(path)).send().await
}

/// The partner's WSDL imports `a.xsd`, which includes `b.xsd` and a local file.
async fn with_a_wsdl_at_the_partner() -> World {
    let world = World::new(READS).await;
    let types = schema("<import schemaLocation='types/a.xsd'/>");
    let root = wsdl("http://inner.example/partner")
        .replace("<message ", &format!("<types>{types}</types><message "));
    let includes = "<include schemaLocation='b.xsd?v=1&amp;w=2'/><include schemaLocation='file:///etc/x.xsd'/>";
    world.partner.script(move |call| match call.uri.as_str() {
        "/partner?wsdl" => Scripted::new(200, root.clone()),
        "/types/a.xsd" => Scripted::new(200, schema(includes)),
        "/types/b.xsd?v=1&w=2" => Scripted::new(200, schema("<element name='Deep'/>")),
        _ => Scripted::new(404, ""),
    });
    world
}

#[tokio::test]
async fn the_wsdl_and_all_it_imports_point_at_presoak() {
    let mut world = with_a_wsdl_at_the_partner().await;
    let root = get(&world, "/soap/rates?WSDL").await.text();
    assert_eq!(values(&root, "location"), [world.url("/soap/rates")]);
    let imported = Post::get(&values(&root, "schemaLocation")[0]).send().await;
    let [included, local] = &values(&imported.text(), "schemaLocation")[..] else {
        panic!("{imported:?}")
    };
    assert_eq!(local, "file:///etc/x.xsd");

    // The link still works after a restart.
    let path = included.strip_prefix(&world.url("")).unwrap().to_owned();
    world.start().await;
    assert_eq!(values(&get(&world, &path).await.text(), "name"), ["Deep"]);
}

#[tokio::test]
async fn a_document_that_the_wsdl_does_not_import_is_not_served() {
    let world = with_a_wsdl_at_the_partner().await;
    get(&world, "/soap/rates?wsdl").await;
    let elsewhere = Partner::start();
    for query in [
        format!("wsdl={}", elsewhere.url()),
        "wsdl=../presoak.secret".into(),
        format!("wsdl={}", "0".repeat(32)),
        "xsd=1".into(),
    ] {
        let got = get(&world, &format!("/soap/rates?{query}")).await;
        assert!(matches!(got.status, 404 | 405), "{query}");
    }
    assert_eq!(elsewhere.calls(), 0);
}

#[tokio::test]
async fn the_wsdl_is_still_served_while_the_partner_is_down() {
    let world = with_a_wsdl_at_the_partner().await;
    get(&world, "/soap/rates?wsdl").await;
    world.partner.stop().await;
    world.skip("1h");
    assert_eq!(get(&world, "/soap/rates?wsdl").await.status, 200);
}

#[tokio::test]
async fn a_wsdl_file_is_served_without_asking_the_partner() {
    let mut world = World::unstarted();
    world
        .folder
        .write("Rates.wsdl", wsdl("REPLACE_WITH_ACTUAL_URL"));
    let service = format!("{READS}wsdl = 'Rates.wsdl'");
    world.configure("url = 'https://cache.example/a&b'", "", &service);
    world.start().await;
    let served = get(&world, "/soap/rates?wsdl").await.text();
    assert_eq!(served, wsdl("https://cache.example/a&amp;b/soap/rates"));
    assert_eq!(world.partner.calls(), 0);
}

#[tokio::test]
async fn a_port_goes_to_the_service_that_has_its_address_and_to_no_other() {
    let rates = "http://127.0.0.1:1/t?tenant=1";
    let two = "http://127.0.0.1:1/t?tenant=2";
    let test = "http://127.0.0.1:2/t?tenant=1";
    let unknown_tenant = "http://127.0.0.1:1/t?tenant=3";
    let unknown_host = "http://far.example/t?tenant=1";
    let text = wsdl(rates);
    let port = &text[text.find("<port ").unwrap()..text.find("</service>").unwrap()];
    let addresses = [rates, two, unknown_tenant, test, unknown_host];
    let ports = addresses.map(|address| port.replace(rates, address));

    let mut world = World::unstarted();
    world
        .folder
        .write("Rates.wsdl", text.replace(port, &ports.concat()));
    let others =
        format!("[services.two]\nendpoint = '{two}'\n[services.test]\nendpoint = '{test}'");
    let services = format!("endpoint = '{rates}'\nwsdl = 'Rates.wsdl'\n{others}");
    world.configure("", "", &services);
    world.start().await;
    let served = get(&world, "/soap/rates?wsdl").await.text();
    assert_eq!(
        values(&served, "location"),
        [
            world.url("/soap/rates"),
            world.url("/soap/two"),
            unknown_tenant.to_owned(),
            world.url("/soap/test"),
            unknown_host.to_owned()
        ]
    );
}

/// Sends a read to this URL, with Presoak as the client's HTTP proxy.
async fn call_by_proxy(world: &World, url: String) -> Got {
    let proxy = reqwest::Proxy::all(world.url("")).unwrap();
    let client = reqwest::Client::builder()
        .proxy(proxy)
        .tls_certs_only([])
        .build()
        .unwrap();
    let post = Post::new(url, request("GetRate", "USD"));
    post.send_by(&client).await.unwrap()
}

#[tokio::test]
async fn as_a_proxy_it_caches_a_configured_endpoint() {
    let world = World::new(READS).await;
    assert!(!call_by_proxy(&world, world.partner.url()).await.is_hit());
    assert!(call_by_proxy(&world, world.partner.url()).await.is_hit());
    assert_eq!(world.partner.calls(), 1);
}

#[tokio::test]
async fn as_a_proxy_it_refuses_every_other_address() {
    let world = World::new(READS).await;
    let elsewhere = Partner::start();
    for url in [
        elsewhere.url(),
        world.partner.url() + "/admin",
        format!("http://{}/soap/rates", elsewhere.address),
    ] {
        assert_eq!(call_by_proxy(&world, url).await.status, 403);
    }
    let connect = format!("CONNECT {} HTTP/1.1\r\n\r\n", elsewhere.address);
    let response = exchange(world.address(), connect.as_bytes()).await;
    assert!(response.starts_with("HTTP/1.1 403"), "{response}");
    assert_eq!(world.partner.calls(), 0);
    assert_eq!(elsewhere.calls(), 0);
}
