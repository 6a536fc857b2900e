//! Presoak's own samples.

use futures_util::future::join_all;
use parking_lot::Mutex;
use presoak_samples::Books;
use presoak_test_support::{
    Folder, Partner, Received, Scripted, Variant, assert_designer_rewrite_is_as_recorded,
    assert_rewrite_is_as_recorded, repository,
};

use crate::compare::{Case, Kind, compare};
use crate::engine::Engine;
use crate::trial::Trial;

pub fn sample<'a>(engine: &'a Engine, name: &'static str) -> Trial<'a> {
    let partner = Partner::start();
    let books = Mutex::new(Books::default());
    partner.script(move |call| {
        let (status, reply) =
            presoak_samples::reply(&mut books.lock(), name, &call.text()).unwrap();
        Scripted::new(status.as_u16(), reply)
    });
    let folder = Folder::new();
    presoak_samples::write_all(folder.path(), &partner.address.to_string()).unwrap();
    folder.copy(name, "in").copy(name, ".");
    let files = folder.tree("in");
    let process = files
        .keys()
        .find_map(|file| file.strip_suffix(".bpel"))
        .unwrap();
    Trial {
        engine,
        folder,
        partner,
        namespaces: vec![format!("urn:presoak:sample:{name}:process")],
        address: format!("http://127.0.0.1:8080/ode/processes/{process}"),
    }
    .with_own_partner_services()
}

/// The requests in a sample's `runs/`, in the order of their names.
pub fn cases(trial: &Trial<'_>) -> Vec<Case> {
    let mut cases = Vec::new();
    for (file, request) in trial.folder.tree("in/runs") {
        cases.push(Case {
            name: file.replace(".xml", ""),
            request: String::from_utf8(request).unwrap(),
        });
    }
    cases
}

#[tokio::test]
async fn in_ode_every_sample_behaves_the_same_once_rewritten() {
    for name in presoak_samples::names() {
        assert_rewrite_is_as_recorded(name);
    }
    compare_all(&Engine::ode().await).await;
}

#[tokio::test]
async fn in_active_bpel_every_sample_behaves_the_same_once_rewritten() {
    for name in presoak_samples::names() {
        assert_designer_rewrite_is_as_recorded(name, Variant::Plain);
    }
    compare_all(&Engine::active_bpel(Variant::Plain).await).await;
}

async fn compare_all(engine: &Engine) {
    join_all(presoak_samples::names().map(async |name| {
        let trial = sample(engine, name);
        let cases = cases(&trial);
        compare(name, &trial, &cases).await;
        if std::env::var_os("PRESOAK_RECORD").is_some() {
            let case = cases.iter().find(|case| case.kind() != Kind::Fault);
            record(name, &trial, &case.unwrap().request).await;
        }
    }))
    .await;
}

/// Saves what the engine sends to a twin in two runs, with the partner standing where Presoak would.
async fn record(name: &str, trial: &Trial<'_>, request: &str) {
    let url = format!("http://{}", trial.partner.address);
    let deployed = trial.deploy_rewritten(&["--url", &url]).await.unwrap();
    let before = trial.partner.calls();
    deployed
        .run(&[request.to_owned(), request.to_owned()])
        .await;
    let folder = repository().join(format!("tests/recorded/{}/{name}", trial.engine.name()));
    let _ = std::fs::remove_dir_all(&folder);
    std::fs::create_dir_all(&folder).unwrap();
    for (number, call) in (1..).zip(&trial.partner.received()[before..]) {
        let head: String = call
            .headers
            .iter()
            .map(|(name, value)| format!("{name}: {}\n", value.to_str().unwrap()))
            .collect();
        std::fs::write(
            folder.join(format!("{number:02}.http")),
            format!("{head}\n{}", call.text()),
        )
        .unwrap();
    }
}

/// `form` says where the process starts, for the output.
async fn check_counter(trial: Trial<'_>, form: &str) {
    let served = trial.serve();
    let requests = [cases(&trial).remove(0).request];
    let flags = ["--url", &served.url(), "--process-counter"];
    let counted = trial
        .deploy_rewritten(&flags)
        .await
        .expect("ODE refused the counter");
    let replies = counted.run(&requests).await.replies;
    assert!(replies[0].starts_with("200"), "{form}: {replies:?}");
    assert_eq!(counted.run(&requests).await.replies, replies, "{form}");
    let stats = trial.folder.run(&["stats", "--json"]).json();
    let processes = Vec::from_iter(stats["processes"].as_object().unwrap().values());
    assert_eq!(processes.len(), 1, "{form}");
    assert_eq!(processes[0]["runs"], 2, "{form}");
    assert_eq!(processes[0]["calls_per_run"], 1.0, "{form}");

    // With an empty config, only the counter goes to this URL.
    let nowhere = Partner::start();
    nowhere.stop().await;
    let url = format!("http://{}", nowhere.address);
    trial.folder.write("none.toml", "");
    let flags = ["--config", "none.toml", "--url", &url, "--process-counter"];
    let uncounted = trial.deploy_rewritten(&flags).await.unwrap();
    assert_eq!(uncounted.run(&requests).await.replies, replies, "{form}");
    println!(
        "counter in {form}: 2 runs of 1 call; the same reply when the counter cannot be reached"
    );
}

#[tokio::test]
async fn in_ode_the_counter_counts_runs_without_ever_failing_a_process() {
    let ode = Engine::ode().await;
    let start = "<receive partnerLink=\"Client\" portType=\"tns:Verify\" operation=\"Run\" variable=\"input\" createInstance=\"yes\"/>";
    let pick = "<pick createInstance='yes'><onMessage partnerLink='Client' operation='Run' variable='input'><empty/></onMessage></pick>";
    let starting_with = |activity: &str| {
        let trial = sample(&ode, "identity");
        trial.folder.edit("in/Verify.bpel", start, activity);
        trial
    };
    join_all([
        check_counter(sample(&ode, "currency"), "a sequence"),
        check_counter(sample(&ode, "weather"), "BPEL 1.1"),
        check_counter(starting_with(pick), "a pick"),
        check_counter(starting_with(&format!("<flow>{start}</flow>")), "a flow"),
    ])
    .await;
}

#[tokio::test]
async fn in_ode_a_process_completes_with_its_partner_stopped() {
    complete_with_partner_stopped(&Engine::ode().await).await;
}

#[tokio::test]
async fn in_active_bpel_a_process_completes_with_its_partner_stopped() {
    complete_with_partner_stopped(&Engine::active_bpel(Variant::Plain).await).await;
}

async fn complete_with_partner_stopped(engine: &Engine) {
    let trial = sample(engine, "bookstore");
    let served = trial.serve();
    let flags = ["--url", &served.url()];
    let deployed = trial.deploy_rewritten(&flags).await.unwrap();
    let cases = cases(&trial);
    let look = [cases[0].request.clone()];
    let order = [cases[1].request.clone()];
    deployed.run(&look).await;
    trial.partner.stop().await;
    let stopped = deployed.run(&order).await;
    println!("bookstore with its partner stopped: {}", stopped.brief());
    assert!(stopped.replies[0].starts_with("200"));
    assert!(stopped.replies[0].ends_with("(copies waiting: 2)"));
    trial.partner.resume();
    trial.partner.until_called(3).await;
    let calls: Vec<String> = trial
        .partner
        .received()
        .iter()
        .map(Received::element)
        .collect();
    println!("bookstore when its partner is back: {calls:?}");
    assert_eq!(calls, ["ProductDetails", "CreateOrder", "OrderStatus"]);
}
