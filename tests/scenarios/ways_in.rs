//! `?wsdl`, and Presoak as an HTTP proxy.

use presoak_test_support::{Partner, Post, Scripted, World, exchange, request};

use crate::READS;
use crate::fixtures::wsdl;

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

#[tokio::test]
async fn the_wsdl_and_all_it_imports_point_at_presoak() {
    let mut world = World::new(READS).await;
    let root = wsdl("http://inner.example/partner").replace(
        "<message ",
        &format!(
            "<types>{}</types><message ",
            schema("<import schemaLocation='types/a.xsd'/>")
        ),
    );
    world.partner.script(move |call| match call.uri.as_str() {
        "/partner?wsdl" => Scripted::new(200, root.clone()),
        "/types/a.xsd" => Scripted::new(
            200,
            schema("<include schemaLocation='b.xsd?v=1&amp;w=2'/><include schemaLocation='file:///etc/x.xsd'/>"),
        ),
        "/types/b.xsd?v=1&w=2" => Scripted::new(200, schema("<element name='Deep'/>")),
        _ => Scripted::new(404, ""),
    });
    let root = Post::get(world.url("/soap/rates?WSDL")).send().await.text();
    assert_eq!(values(&root, "location"), [world.url("/soap/rates")]);
    let first = Post::get(&values(&root, "schemaLocation")[0])
        .send()
        .await
        .text();
    let [second, local] = &values(&first, "schemaLocation")[..] else {
        panic!("{first}")
    };
    assert_eq!(local, "file:///etc/x.xsd");
    let query = second.strip_prefix(&world.url("")).unwrap().to_owned();
    world.start().await;
    assert_eq!(
        values(&Post::get(world.url(&query)).send().await.text(), "name"),
        ["Deep"]
    );

    let elsewhere = Partner::start();
    for asked in [
        format!("wsdl={}", elsewhere.url()),
        "wsdl=../presoak.secret".into(),
        format!("wsdl={}", "0".repeat(32)),
        "xsd=1".into(),
    ] {
        assert!(
            matches!(
                Post::get(world.url(&format!("/soap/rates?{asked}")))
                    .send()
                    .await
                    .status,
                404 | 405
            ),
            "{asked}"
        );
    }
    world.partner.stop().await;
    world.skip("1h");
    assert_eq!(
        (
            Post::get(world.url("/soap/rates?wsdl")).send().await.status,
            elsewhere.calls()
        ),
        (200, 0)
    );
}

#[tokio::test]
async fn a_wsdl_file_is_served_without_asking_the_partner() {
    let mut world = World::unstarted();
    world
        .folder
        .write("Rates.wsdl", wsdl("REPLACE_WITH_ACTUAL_URL"));
    world.configure(
        "url = 'https://cache.example/a&b'",
        "",
        &format!("{READS}wsdl = 'Rates.wsdl'"),
    );
    world.start().await;
    let served = Post::get(world.url("/soap/rates?wsdl")).send().await.text();
    assert_eq!(
        (served, world.partner.calls()),
        (wsdl("https://cache.example/a&amp;b/soap/rates"), 0)
    );
}

#[tokio::test]
async fn as_a_proxy_it_serves_configured_endpoints_and_nothing_else() {
    let (world, elsewhere) = (World::new(READS).await, Partner::start());
    let client = reqwest::Client::builder()
        .proxy(reqwest::Proxy::all(world.url("")).unwrap())
        .tls_certs_only([])
        .build()
        .unwrap();
    let call = async |url: String| {
        Post::new(url, request("GetRate", "USD"))
            .send_by(&client)
            .await
            .unwrap()
    };
    assert_eq!(
        [
            call(world.partner.url()).await.is_hit(),
            call(world.partner.url()).await.is_hit()
        ],
        [false, true]
    );
    for url in [
        elsewhere.url(),
        world.partner.url() + "/admin",
        format!("http://{}/soap/rates", elsewhere.address),
    ] {
        assert_eq!(call(url).await.status, 403);
    }
    let tunnel = exchange(
        world.address(),
        format!("CONNECT {} HTTP/1.1\r\n\r\n", elsewhere.address).as_bytes(),
    )
    .await;
    assert!(tunnel.starts_with("HTTP/1.1 403"), "{tunnel}");
    assert_eq!((world.partner.calls(), elsewhere.calls()), (1, 0));
}

#[tokio::test]
async fn a_port_goes_to_the_service_that_has_its_address_and_to_no_other() {
    let mut world = World::unstarted();
    let [one, two, three, test, far] = [
        "127.0.0.1:1/t?tenant=1",
        "127.0.0.1:1/t?tenant=2",
        "127.0.0.1:1/t?tenant=3",
        "127.0.0.1:2/t?tenant=1",
        "far.example/t?tenant=1",
    ]
    .map(|address| format!("http://{address}"));
    let text = wsdl(&one);
    let port = &text[text.find("<port ").unwrap()..text.find("</service>").unwrap()];
    let ports = [&one, &two, &three, &test, &far].map(|address| port.replace(&one, address));
    world
        .folder
        .write("Rates.wsdl", text.replace(port, &ports.concat()));
    let others =
        format!("[services.two]\nendpoint = '{two}'\n[services.test]\nendpoint = '{test}'");
    world.configure(
        "",
        "",
        &format!("endpoint = '{one}'\nwsdl = 'Rates.wsdl'\n{others}"),
    );
    world.start().await;
    let served = Post::get(world.url("/soap/rates?wsdl")).send().await.text();
    let [rates, two, test] =
        ["rates", "two", "test"].map(|name| world.url(&format!("/soap/{name}")));
    assert_eq!(values(&served, "location"), [rates, two, three, test, far]);
}
