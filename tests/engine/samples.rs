//! Presoak's own samples, and WSO2's FaultHandlingSample.

use futures_util::future::join_all;
use parking_lot::Mutex;
use presoak_samples::Books;
use presoak_test_support::{
    Folder, Ode, Partner, Received, Scripted, assert_rewrite_is_as_recorded, envelope, repository,
    shared,
};

use crate::trial::Trial;

/// Each run is named, and a name that starts with `fault` meets a fault, which is never stored.
/// One that starts with `write` has a write, which is never cached.
async fn compare(name: &str, trial: &Trial<'_>, runs: Vec<(String, String)>) {
    let served = trial.serve();
    let flags = ["--url", &served.url()];
    let (original, rewritten) = tokio::join!(trial.deploy(None), trial.deploy(Some(&flags)));
    let (original, rewritten) = (
        original.expect("ODE refused the original"),
        rewritten.expect("ODE refused the rewrite"),
    );
    for (run, request) in runs {
        let request = [request];
        trial.folder.run(&["purge"]).ok();
        let (direct, cold, warm) = (
            original.run(&request).await,
            rewritten.run(&request).await,
            rewritten.run(&request).await,
        );
        let calls = [&direct, &cold, &warm].map(|run| run.partner_calls.len());
        println!(
            "{name}/{run}: {} | partner calls direct, cold, warm: {calls:?}",
            direct.brief()
        );
        assert_eq!(cold, direct, "{name}/{run}");
        assert_eq!(warm.replies, direct.replies, "{name}/{run}");
        let repeated = if run.starts_with("write") {
            calls[0]
        } else {
            usize::from(run.starts_with("fault"))
        };
        assert!(calls[0] > 0 && calls[2] == repeated, "{name}/{run}");
        assert!(
            run.starts_with("fault") || direct.replies[0].starts_with("200"),
            "{name}/{run}"
        );
    }
}

pub fn sample<'a>(ode: &'a Ode, name: &'static str) -> (Trial<'a>, Vec<(String, String)>) {
    let (folder, partner, books) = (
        Folder::new(),
        Partner::start(),
        Mutex::new(Books::default()),
    );
    partner.script(move |call| {
        let (status, reply) =
            presoak_samples::reply(&mut books.lock(), name, &call.text()).unwrap();
        Scripted::new(status.as_u16(), reply)
    });
    presoak_samples::write_all(folder.path(), &partner.address.to_string()).unwrap();
    folder.copy(name, "in").copy(name, ".");
    let process = folder
        .tree("in")
        .into_keys()
        .find_map(|file| Some(file.strip_suffix(".bpel")?.to_owned()))
        .unwrap();
    let runs = folder
        .tree("in/runs")
        .into_iter()
        .map(|(file, request)| {
            (
                file.replace(".xml", ""),
                String::from_utf8(request).unwrap(),
            )
        })
        .collect();
    let (namespaces, address) = (
        vec![format!("urn:presoak:sample:{name}:process")],
        format!("http://127.0.0.1:8080/ode/processes/{process}"),
    );
    (
        Trial {
            ode,
            folder,
            partner,
            namespaces,
            address,
        },
        runs,
    )
}

#[tokio::test]
async fn every_sample_behaves_the_same_once_rewritten() {
    let ode = Ode::find().await;
    presoak_samples::names().for_each(assert_rewrite_is_as_recorded);
    join_all(presoak_samples::names().map(async |name| {
        let (trial, runs) = sample(&ode, name);
        let first = runs
            .iter()
            .find(|(run, _)| !run.starts_with("fault"))
            .unwrap()
            .1
            .clone();
        compare(name, &trial, runs).await;
        if std::env::var_os("PRESOAK_RECORD").is_some() {
            record(name, &trial, first).await;
        }
    }))
    .await;
}

/// Saves what ODE sends to a twin in two runs, with the partner standing where Presoak would.
async fn record(name: &str, trial: &Trial<'_>, request: String) {
    let deployed = trial
        .deploy(Some(&[
            "--url",
            &format!("http://{}", trial.partner.address),
        ]))
        .await
        .unwrap();
    let before = trial.partner.calls();
    deployed.run(&[request.clone(), request]).await;
    let folder = repository().join("tests/recorded").join(name);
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

#[tokio::test]
async fn the_counter_counts_runs_and_cannot_fail_a_process() {
    let ode = Ode::find().await;
    let start = "<receive partnerLink=\"Client\" portType=\"tns:Verify\" operation=\"Run\" variable=\"input\" createInstance=\"yes\"/>";
    let in_pick = "<pick createInstance='yes'><onMessage partnerLink='Client' operation='Run' variable='input'><empty/></onMessage></pick>";
    let in_flow = format!("<flow>{start}</flow>");
    let forms = [
        ("currency", "a sequence", None),
        ("weather", "BPEL 1.1", None),
        ("identity", "a pick", Some(in_pick)),
        ("identity", "a flow", Some(&in_flow)),
    ];
    join_all(forms.map(async |(name, form, other_start)| {
        let (trial, runs) = sample(&ode, name);
        other_start.map(|other| trial.folder.edit("in/Verify.bpel", start, other));
        let (served, request) = (trial.serve(), [runs[0].1.clone()]);
        let counted = trial
            .deploy(Some(&["--url", &served.url(), "--process-counter"]))
            .await
            .expect("ODE refused the counter");
        let replies = counted.run(&request).await.replies;
        assert!(
            replies[0].starts_with("200") && counted.run(&request).await.replies == replies,
            "{form}: {replies:?}"
        );
        let processes = trial.folder.run(&["stats", "--json"]).json()["processes"].clone();
        let counts = processes
            .as_object()
            .unwrap()
            .values()
            .map(|process| (process["runs"].as_u64(), process["calls_per_run"].as_f64()));
        assert_eq!(counts.collect::<Vec<_>>(), [(Some(2), Some(1.0))], "{form}");

        let nowhere = Partner::start();
        nowhere.stop().await;
        trial.folder.write("none.toml", "");
        let flags = [
            "--config",
            "none.toml",
            "--url",
            &format!("http://{}", nowhere.address),
            "--process-counter",
        ];
        assert_eq!(
            trial
                .deploy(Some(&flags))
                .await
                .unwrap()
                .run(&request)
                .await
                .replies,
            replies,
            "{form}"
        );
        println!(
            "counter in {form}: 2 runs of 1 call; the same reply when the counter cannot be reached"
        );
    }))
    .await;
}

#[tokio::test]
async fn a_process_completes_with_its_partner_stopped() {
    let ode = Ode::find().await;
    let (trial, runs) = sample(&ode, "bookstore");
    let served = trial.serve();
    let deployed = trial.deploy(Some(&["--url", &served.url()])).await.unwrap();
    let [look, order] = [0, 1].map(|run| [runs[run].1.clone()]);
    deployed.run(&look).await;
    trial.partner.stop().await;
    let stopped = deployed.run(&order).await;
    println!("bookstore with its partner stopped: {}", stopped.brief());
    assert!(
        stopped.replies[0].starts_with("200")
            && stopped.replies[0].ends_with("(copies waiting: 2)")
    );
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

const WSO2: &str = "http://wso2.org/wso2con/2011/sample";

fn arithmetic(call: &Received) -> Scripted {
    let number = |name: &str| call.field(name).parse::<f64>().unwrap();
    let result = |element: &str, service: &str, value: f64| {
        Scripted::new(
            200,
            envelope(
                "",
                &format!(
                    "<{element} xmlns='{WSO2}/{service}'><result>{value}</result></{element}>"
                ),
            ),
        )
    };
    match call.element().as_str() {
        "AdderProcessRequest" => result("AdderProcessResponse", "adder", number("a") + number("b")),
        _ if number("divisor") != 0.0 => result(
            "DivisionProcessResponse",
            "division",
            number("dividend") / number("divisor"),
        ),
        _ => {
            let detail = format!(
                "<detail><DivisionFault xmlns='{WSO2}/division'><DivideByZero>yes</DivideByZero></DivisionFault></detail>"
            );
            Scripted::new(
                500,
                envelope(
                    "",
                    &format!(
                        "<s:Fault><faultcode>s:Server</faultcode><faultstring>zero</faultstring>{detail}</s:Fault>"
                    ),
                ),
            )
        }
    }
}

#[tokio::test]
async fn wso2s_fault_handling_sample_behaves_the_same_once_rewritten() {
    let (ode, folder, partner) = (Ode::find().await, Folder::new(), Partner::start());
    partner.script(arithmetic);
    folder.copy(shared("corpus/wso2/FaultHandlingSample"), "in");
    for (file, address) in [
        ("AdderProcess", partner.url() + "/add"),
        ("DivisionProcess", partner.url() + "/divide"),
        ("FaultHandlingSample", "OWN_ADDRESS".into()),
    ] {
        folder.edit(
            &format!("in/{file}Artifacts.wsdl"),
            "http://www.example.org/",
            &address,
        );
    }
    folder.run(&["init", "in", "--reads", "process"]).ok();
    let run = |name: &str, divisor: u8| {
        let request = format!(
            "<FaultHandlingSampleRequest xmlns='{WSO2}/faulthandling'><a>10</a><b>2</b><c>{divisor}</c></FaultHandlingSampleRequest>"
        );
        (name.to_owned(), envelope("", &request))
    };
    let trial = Trial {
        ode: &ode,
        folder,
        partner,
        namespaces: vec![format!("{WSO2}/faulthandling")],
        address: "OWN_ADDRESS".into(),
    };
    compare(
        "wso2/FaultHandlingSample",
        &trial,
        vec![run("by-three", 3), run("fault-by-zero", 0)],
    )
    .await;
}
