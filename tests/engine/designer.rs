//! What real archives for ActiveBPEL have. Each config comes from `init`, so a wrong `endpoint` shows.

use parking_lot::Mutex;
use presoak_samples::Books;
use presoak_test_support::{Scripted, Variant, assert_designer_rewrite_is_as_recorded, unpacked};

use crate::engine::Engine;
use crate::samples::{cases, sample};
use crate::trial::{Run, Trial};

/// The currency sample, with the config that `init` writes for its archive. Its partner serves its
/// WSDL too.
async fn initialised(engine: &Engine) -> Trial<'_> {
    let trial = sample(engine, "currency");
    let wsdl = trial.folder.read("in/Currency.wsdl");
    let books = Mutex::new(Books::default());
    trial.partner.script(move |call| {
        if call.uri.ends_with("?wsdl") {
            return Scripted::new(200, wsdl.clone());
        }
        let (status, reply) =
            presoak_samples::reply(&mut books.lock(), "currency", &call.text()).unwrap();
        Scripted::new(status.as_u16(), reply)
    });
    let archive = trial.write_copy().path;
    trial.folder.remove("presoak.toml");
    trial.folder.run_beside(&["init", &archive]).await.ok();
    trial
}

/// Runs the original, and then the rewritten process twice. Gives the partner calls of each run.
async fn calls_direct_cold_and_warm(trial: &Trial<'_>) -> [usize; 3] {
    let served = trial.serve();
    let flags = ["--url", &served.url()];
    let original = trial
        .deploy_original()
        .await
        .expect("it refused the original");
    let rewritten = trial
        .deploy_rewritten(&flags)
        .await
        .expect("it refused the rewrite");
    let requests = [cases(trial).remove(0).request];
    let direct = original.run(&requests).await;
    let cold = rewritten.run(&requests).await;
    let warm = rewritten.run(&requests).await;
    assert!(direct.replies[0].starts_with("200"), "{direct:?}");
    assert_eq!(cold.replies, direct.replies);
    assert_eq!(warm.replies, direct.replies);
    assert_eq!(distinct_calls(&cold), distinct_calls(&direct));
    [direct, cold, warm].map(|run| run.partner_calls.len())
}

fn distinct_calls(run: &Run) -> Vec<String> {
    let mut calls = run.partner_calls.clone();
    calls.dedup();
    calls
}

async fn engine_for(variant: Variant) -> Engine {
    assert_designer_rewrite_is_as_recorded("currency", variant);
    Engine::active_bpel(variant).await
}

#[tokio::test]
async fn in_active_bpel_a_descriptor_in_the_oldest_namespace_binds_its_twin() {
    let engine = engine_for(Variant::OldNamespace).await;
    let trial = initialised(&engine).await;
    assert_eq!(calls_direct_cold_and_warm(&trial).await, [1, 1, 0]);
}

#[tokio::test]
async fn in_active_bpel_the_old_address_handler_reaches_the_descriptors_address() {
    let engine = engine_for(Variant::OldAddressHandler).await;
    let trial = initialised(&engine).await;
    assert_eq!(calls_direct_cold_and_warm(&trial).await, [1, 1, 0]);
}

#[tokio::test]
async fn in_active_bpel_the_line_from_the_probe_reaches_the_address_in_a_remote_wsdl() {
    let engine = engine_for(Variant::RemoteWsdl).await;
    let trial = initialised(&engine).await;
    let probed = trial.folder.run_beside(&["check", "--probe"]).await.ok();
    let line = probed.lines().last().unwrap();
    trial
        .folder
        .edit("presoak.toml", "# endpoint", &format!("{line} #"));
    assert_eq!(calls_direct_cold_and_warm(&trial).await, [1, 1, 0]);
}

#[tokio::test]
async fn in_active_bpel_a_link_in_two_scopes_gets_a_twin_in_each() {
    let engine = engine_for(Variant::LinkInTwoScopes).await;
    let trial = initialised(&engine).await;
    assert_eq!(calls_direct_cold_and_warm(&trial).await, [2, 1, 0]);
}

#[tokio::test]
async fn in_active_bpel_a_link_to_two_ports_still_reaches_both() {
    let engine = engine_for(Variant::LinkToTwoPorts).await;
    let trial = sample(&engine, "currency");
    assert_eq!(calls_direct_cold_and_warm(&trial).await, [2, 2, 2]);
}

#[tokio::test]
async fn in_active_bpel_a_java_handler_is_left_as_it_is() {
    let engine = engine_for(Variant::OldJavaHandler).await;
    let trial = sample(&engine, "currency");
    let deployed = trial
        .deploy_rewritten(&[])
        .await
        .expect("it refused the archive");
    let files = |path: &str| unpacked(&trial.folder.bytes(path));
    assert!(files(&format!("rewritten-{}", deployed.path)) == files(&deployed.path));
}
