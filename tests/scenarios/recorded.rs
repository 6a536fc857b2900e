//! What Apache ODE was seen to send and to accept. The engine suite makes these records.

use presoak_samples::StandIns;
use presoak_test_support::{Folder, assert_rewrite_is_as_recorded, exchange, field, repository};

#[test]
fn each_sample_is_rewritten_as_ode_accepted_it() {
    presoak_samples::names().for_each(assert_rewrite_is_as_recorded);
}

#[tokio::test]
async fn a_request_from_ode_hits_when_it_comes_again_with_a_new_message_id() {
    let (folder, partners) = (Folder::new(), StandIns::start("127.0.0.1:0").await.unwrap());
    presoak_samples::write_all(folder.path(), &partners.address.to_string()).unwrap();
    let server = "[server]\nlisten = '127.0.0.1:0'\nadmin = '127.0.0.1:0'\n";
    let served = folder
        .write(
            "presoak.toml",
            server.to_owned() + &presoak_samples::services(&partners.address.to_string()),
        )
        .serve(&["serve"]);
    for sample in presoak_samples::names() {
        let recorded = folder.tree(repository().join("tests/recorded").join(sample));
        let mut statuses = Vec::new();
        for request in recorded
            .values()
            .map(|request| String::from_utf8_lossy(request))
        {
            let (head, body) = request.split_once("\n\n").unwrap();
            let head = head.replace('\n', "\r\n");
            let chunked = format!(
                "POST /soap/{sample}/Process HTTP/1.1\r\n{head}\r\n\r\n{:x}\r\n{body}\r\n0\r\n\r\n",
                body.len()
            );
            let response = exchange(served.address(), chunked.as_bytes()).await;
            assert_eq!(
                field(response.split_once("\r\n\r\n").unwrap().1, "RelatesTo"),
                field(body, "MessageID")
            );
            statuses.push(response.contains("presoak; hit"));
        }
        let calls = recorded.len() / 2;
        assert_eq!(
            statuses,
            [vec![false; calls], vec![true; calls]].concat(),
            "{sample}"
        );
        assert_eq!(partners.calls(sample), calls.max(1));
    }
}
