//! What Apache ODE and ActiveBPEL were seen to send and to accept. The engine suite makes these records.

use presoak_samples::StandIns;
use presoak_test_support::{
    Folder, Served, Variant, assert_designer_rewrite_is_as_recorded, assert_rewrite_is_as_recorded,
    exchange, field, repository,
};

#[test]
fn each_sample_is_rewritten_as_ode_accepted_it() {
    for sample in presoak_samples::names() {
        assert_rewrite_is_as_recorded(sample);
    }
}

#[test]
fn each_sample_is_rewritten_as_active_bpel_accepted_it() {
    for sample in presoak_samples::names() {
        assert_designer_rewrite_is_as_recorded(sample, Variant::Plain);
    }
}

#[test]
fn each_kind_of_archive_is_rewritten_as_active_bpel_accepted_it() {
    for variant in Variant::CHANGES {
        assert_designer_rewrite_is_as_recorded("currency", variant);
    }
}

/// Sends a recorded request as its engine did, and checks that the reply relates to it.
/// Returns the whole HTTP response.
async fn send_recorded(served: &Served, sample: &str, request: &str) -> String {
    let (head, body) = request.split_once("\n\n").unwrap();
    let head = head.replace('\n', "\r\n");
    let content = if head.contains("chunked") {
        format!("{:x}\r\n{body}\r\n0\r\n\r\n", body.len())
    } else {
        body.to_owned()
    };
    let message = format!("POST /soap/{sample}/Process HTTP/1.1\r\n{head}\r\n\r\n{content}");
    let response = exchange(served.address(), message.as_bytes()).await;
    let (_, reply) = response.split_once("\r\n\r\n").unwrap();
    assert_eq!(field(reply, "RelatesTo"), field(body, "MessageID"));
    response
}

#[tokio::test]
async fn a_request_from_ode_hits_when_it_comes_again_with_a_new_message_id() {
    assert_second_runs_hit("ode").await;
}

#[tokio::test]
async fn a_request_from_active_bpel_hits_when_it_comes_again() {
    assert_second_runs_hit("active-bpel").await;
}

async fn assert_second_runs_hit(engine: &str) {
    let partners = StandIns::start("127.0.0.1:0").await.unwrap();
    let address = partners.address.to_string();
    let folder = Folder::new();
    presoak_samples::write_all(folder.path(), &address).unwrap();
    let server = "[server]\nlisten = '127.0.0.1:0'\nadmin = '127.0.0.1:0'\n";
    let services = presoak_samples::services(&address);
    folder.write("presoak.toml", format!("{server}{services}"));
    let served = folder.serve(&["serve"]);
    for sample in presoak_samples::names() {
        let recorded = folder.tree(repository().join(format!("tests/recorded/{engine}/{sample}")));
        let mut hits = Vec::new();
        for request in recorded.values() {
            let response = send_recorded(&served, sample, &String::from_utf8_lossy(request)).await;
            hits.push(response.contains("presoak; hit"));
        }
        // Each record has two runs of the process.
        let calls = recorded.len() / 2;
        assert_eq!(
            hits,
            [vec![false; calls], vec![true; calls]].concat(),
            "{sample}"
        );
        assert_eq!(partners.calls(sample), calls.max(1));
    }
}
