//! HTTP as clients and partners really speak it.

use std::io::{Read, Write};
use std::sync::Arc;

use presoak_test_support::{
    ADDRESSING, Partner, Post, SOAP_11, SOAP_12, Scripted, World, envelope, exchange, payload,
    request,
};
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, IsCa, KeyPair};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

use crate::READS;

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[tokio::test]
async fn a_chunked_request_that_expects_100_goes_on_with_a_content_length() {
    let world = World::new(READS).await;
    let body = request("GetRate", "USD");
    let mut stream = TcpStream::connect(world.address()).await.unwrap();
    let head = "POST /soap/rates HTTP/1.1\r\nHost: x\r\nTransfer-Encoding: chunked\r\nExpect: 100-continue\r\nConnection: close\r\n\r\n";
    stream.write_all(head.as_bytes()).await.unwrap();
    let mut go_on = [0; 25];
    stream.read_exact(&mut go_on).await.unwrap();
    assert_eq!(&go_on, b"HTTP/1.1 100 Continue\r\n\r\n");
    let chunks = format!(
        "9\r\n{}\r\n{:x}\r\n{}\r\n0\r\n\r\n",
        &body[..9],
        body.len() - 9,
        &body[9..]
    );
    stream.write_all(chunks.as_bytes()).await.unwrap();
    let mut response = String::new();
    stream.read_to_string(&mut response).await.unwrap();
    assert!(
        response.starts_with("HTTP/1.1 200") && response.contains("Content-Length"),
        "{response}"
    );
    let sent = world.partner.last();
    assert_eq!(
        (
            sent.header("content-length"),
            sent.header("transfer-encoding"),
            sent.header("expect")
        ),
        (&*body.len().to_string(), "", "")
    );
}

#[tokio::test]
async fn gzip_works_both_ways_and_only_for_those_who_accept_it() {
    let world = World::new(READS).await;
    world.partner.script(|call| {
        call.numbered()
            .map_body(gzip)
            .header("content-encoding", "gzip")
    });
    let body = request("GetRate", "USD");
    let plain = world
        .post(gzip(body.as_bytes()))
        .header("content-encoding", "gzip")
        .header("accept-encoding", "gzip;q=0")
        .send()
        .await;
    assert_eq!(
        (
            plain.number(),
            plain.header("content-encoding"),
            world.partner.last().text()
        ),
        (1, "", body.clone())
    );
    let packed = world
        .post(body)
        .header("accept-encoding", "deflate, gzip")
        .send()
        .await;
    let mut unpacked = Vec::new();
    flate2::read::GzDecoder::new(&packed.body[..])
        .read_to_end(&mut unpacked)
        .unwrap();
    assert_eq!(
        (
            packed.is_hit(),
            packed.header("content-encoding"),
            &unpacked[..]
        ),
        (true, "gzip", &plain.body[..])
    );
}

#[tokio::test]
async fn one_text_in_any_encoding_is_one_entry() {
    let world = World::new(READS).await;
    let text = request("GetRate", "Ağrı");
    let utf16 = format!("\u{FEFF}{text}")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let turkish: Vec<u8> = text
        .chars()
        .map(|c| match c {
            'ğ' => 0xF0,
            'ı' => 0xFD,
            _ => c as u8,
        })
        .collect();
    let forms = [
        (turkish.clone(), "iso-8859-9"),
        (text.clone().into(), "utf-8"),
        (format!("\u{FEFF}{text}").into(), "utf-8"),
        (utf16, "utf-16"),
    ];
    for (bytes, charset) in forms {
        assert_eq!(
            world
                .post(bytes)
                .header("content-type", &format!("text/xml; charset={charset}"))
                .send()
                .await
                .number(),
            1,
            "{charset}"
        );
    }
    assert_eq!(world.partner.last().body, turkish);
    assert_eq!(
        world
            .post(turkish)
            .header("content-type", "text/xml; charset=iso-8859-1")
            .send()
            .await
            .number(),
        2
    );
}

#[tokio::test]
async fn the_soap_12_action_parameter_is_the_action() {
    let world = World::new(READS).await;
    let call = async |action: &str| {
        let post = world.post(request("GetRate", "USD").replace(SOAP_11, SOAP_12));
        post.header(
            "content-type",
            &format!("application/soap+xml; action=\"{action}\"; charset=utf-8"),
        )
        .send()
        .await
    };
    assert_eq!(
        [
            call("urn:a").await.number(),
            call("urn:b").await.number(),
            call("urn:a").await.number()
        ],
        [1, 2, 1]
    );
    assert!(
        world
            .partner
            .last()
            .header("content-type")
            .contains("action=\"urn:b\"")
    );
    assert_eq!(
        call("urn:test/SetRate").await.cache_status(),
        "fwd=bypass; detail=action-mismatch"
    );
}

#[tokio::test]
async fn a_one_way_call_is_a_write_even_where_everything_is_a_read() {
    let world = World::new("reads = '*'\nexpiry = '30m'").await;
    world.partner.script(|call| {
        if call.element() == "Notify" {
            Scripted::new(202, "")
        } else {
            call.numbered()
        }
    });
    let none = format!("<wsa:ReplyTo><wsa:Address>{ADDRESSING}/none</wsa:Address></wsa:ReplyTo>");
    for header in ["", "", &none] {
        assert!(!world.get("USD").await.is_hit());
        let sent = world
            .post(envelope(header, &payload("Notify", "x")))
            .send()
            .await;
        assert_eq!((sent.status, sent.body.len()), (202, 0));
    }
    assert_eq!((world.partner.calls(), world.stats().await.entries), (6, 0));
}

#[tokio::test]
async fn an_empty_body_is_told_by_its_action() {
    let world = World::new(READS).await;
    let call = async |action: &str| {
        world
            .post(envelope("", ""))
            .header("soapaction", action)
            .send()
            .await
    };
    assert_eq!(
        [
            call("urn:GetTime").await.number(),
            call("urn:GetTime").await.number()
        ],
        [1, 1]
    );
    assert_eq!(
        call("\"\"").await.cache_status(),
        "fwd=bypass; detail=unknown-operation"
    );
}

#[tokio::test]
async fn a_multipart_message_passes_through_whole() {
    let world = World::new(READS).await;
    let root = envelope("<wsa:To>presoak</wsa:To>", &payload("GetRate", "USD"));
    let body = [
        format!("--b\r\nContent-Type: application/xop+xml\r\n\r\n{root}\r\n--b\r\n\r\n").as_bytes(),
        b"\x00\xFF\r\n--b--\r\n",
    ]
    .concat();
    let (kind, reply) = (
        "multipart/related; boundary=b; type=\"application/xop+xml\"",
        body.clone(),
    );
    world
        .partner
        .script(move |_| Scripted::new(200, reply.clone()).header("content-type", kind));
    let got = world
        .post(body.clone())
        .header("content-type", kind)
        .send()
        .await;
    assert_eq!(
        (
            got.cache_status(),
            &got.body[..],
            &world.partner.last().body[..]
        ),
        ("fwd=bypass; detail=multipart", &body[..], &body[..])
    );
    assert_eq!(
        world.get("USD").await.cache_status(),
        "fwd=miss; detail=multipart-reply"
    );
}

#[tokio::test]
async fn a_service_has_its_own_proxy_and_headers() {
    let (mut world, proxy) = (World::unstarted(), Partner::start());
    world.configure(
        "",
        "",
        &format!(
            "{READS}proxy = 'http://{}'\nheaders = {{ X-Licence = 'ours' }}",
            proxy.address
        ),
    );
    world.start().await;
    world
        .post(request("GetRate", "USD"))
        .header("x-licence", "theirs")
        .send()
        .await;
    assert_eq!(
        (
            proxy.last().uri,
            proxy.last().header("x-licence"),
            world.partner.calls()
        ),
        (world.partner.url(), "ours", 0)
    );
}

/// Writes `ca.pem`, and `server.pem` and `client.pem` with their keys.
fn certify(world: &World) {
    let mut authority = CertificateParams::default();
    authority.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    let authority = CertifiedIssuer::self_signed(authority, KeyPair::generate().unwrap()).unwrap();
    world.folder.write("ca.pem", authority.pem());
    for name in ["server", "client"] {
        let (key, mut subject) = (
            KeyPair::generate().unwrap(),
            CertificateParams::new(["127.0.0.1".to_owned()]).unwrap(),
        );
        subject
            .distinguished_name
            .push(rcgen::DnType::CommonName, name);
        world.folder.write(
            &format!("{name}.pem"),
            subject.signed_by(&key, &authority).unwrap().pem() + &key.serialize_pem(),
        );
    }
}

/// Puts TLS in front of the partner, and demands a client certificate.
async fn tls_front(world: &World) -> String {
    use rustls::pki_types::pem::PemObject;
    use rustls::pki_types::{CertificateDer, PrivateKeyDer};
    let (provider, path) = (Arc::new(presoak_cache::tls_provider()), |file: &str| {
        world.folder.path().join(file)
    });
    let mut roots = rustls::RootCertStore::empty();
    roots
        .add(CertificateDer::from_pem_file(path("ca.pem")).unwrap())
        .unwrap();
    let clients =
        rustls::server::WebPkiClientVerifier::builder_with_provider(roots.into(), provider.clone())
            .build()
            .unwrap();
    let config = rustls::ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .unwrap();
    let (chain, key) = (
        CertificateDer::from_pem_file(path("server.pem")).unwrap(),
        PrivateKeyDer::from_pem_file(path("server.pem")).unwrap(),
    );
    let acceptor = tokio_rustls::TlsAcceptor::from(Arc::new(
        config
            .with_client_cert_verifier(clients)
            .with_single_cert(vec![chain], key)
            .unwrap(),
    ));
    let (listener, partner) = (
        TcpListener::bind("127.0.0.1:0").await.unwrap(),
        world.partner.address,
    );
    let url = format!("https://{}/partner", listener.local_addr().unwrap());
    tokio::spawn(async move {
        while let Ok((stream, _)) = listener.accept().await {
            let accepted = acceptor.accept(stream);
            tokio::spawn(async move {
                tokio::io::copy_bidirectional(
                    &mut accepted.await?,
                    &mut TcpStream::connect(partner).await?,
                )
                .await
            });
        }
    });
    url
}

#[tokio::test]
async fn an_https_partner_needs_its_ca_and_our_certificate() {
    let mut world = World::unstarted();
    certify(&world);
    let endpoint = tls_front(&world).await;
    let trusting = "ca_file = 'ca.pem'\nclient_cert = 'client.pem'";
    for (settings, status) in [
        ("ca_file = 'client.pem'\nclient_cert = 'client.pem'", 502),
        ("ca_file = 'ca.pem'", 502),
        (trusting, 200),
    ] {
        world.configure(
            "",
            "",
            &format!("endpoint = '{endpoint}'\n{READS}{settings}"),
        );
        world.start().await;
        assert_eq!(world.get("USD").await.status, status, "{settings}");
    }
    assert_eq!(
        (world.get("USD").await.is_hit(), world.partner.calls()),
        (true, 1)
    );
}

#[tokio::test]
async fn a_self_signed_certificate_is_trusted_only_in_ca_file_by_its_name_and_in_its_time() {
    let cases = [
        ("127.0.0.1", 2999, "server", 200),
        ("127.0.0.1", 2999, "ca", 502),
        ("other.example", 2999, "server", 502),
        ("127.0.0.1", 2001, "server", 502),
    ];
    for (name, last_year, trusted, status) in cases {
        let mut world = World::unstarted();
        certify(&world);
        let (key, mut own) = (
            KeyPair::generate().unwrap(),
            CertificateParams::new([name.to_owned()]).unwrap(),
        );
        (own.is_ca, own.not_after) = (
            IsCa::Ca(BasicConstraints::Unconstrained),
            rcgen::date_time_ymd(last_year, 1, 1),
        );
        world.folder.write(
            "server.pem",
            own.self_signed(&key).unwrap().pem() + &key.serialize_pem(),
        );
        let (endpoint, files) = (
            tls_front(&world).await,
            format!("ca_file = '{trusted}.pem'\nclient_cert = 'client.pem'"),
        );
        world.configure("", "", &format!("endpoint = '{endpoint}'\n{files}"));
        world.start().await;
        assert_eq!(
            world.get("USD").await.status,
            status,
            "{name} {last_year} {trusted}"
        );
    }
}

#[tokio::test]
async fn both_listeners_speak_tls() {
    let mut world = World::unstarted();
    certify(&world);
    world.configure("tls_cert = 'server.pem'", "", READS);
    world.start().await;
    let authority = reqwest::Certificate::from_pem(world.folder.read("ca.pem").as_bytes()).unwrap();
    let client = reqwest::Client::builder()
        .no_proxy()
        .tls_certs_only([authority])
        .build()
        .unwrap();
    let secure = |url: String| url.replace("http:", "https:");
    assert_eq!(
        Post::new(secure(world.url("/soap/rates")), request("GetRate", "USD"))
            .send_by(&client)
            .await
            .unwrap()
            .number(),
        1
    );
    assert_eq!(
        Post::get(secure(world.admin("/healthz")))
            .send_by(&client)
            .await
            .unwrap()
            .json()["status"],
        "ok"
    );
    assert!(
        !exchange(world.address(), b"GET / HTTP/1.1\r\n\r\n")
            .await
            .contains("HTTP")
    );
}
