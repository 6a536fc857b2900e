//! The processes of betsy, the BPEL conformance suite of the University of Bamberg.

use futures_util::StreamExt;
use presoak_test_support::{Folder, Partner, Received, Scripted, Variant, envelope, shared};
use roxmltree::Document;

use crate::engine::Engine;
use crate::trial::Trial;

const WSDL: &str = "http://dsg.wiai.uniba.de/betsy/activities/wsdl";

/// It echoes its number, but answers -5 with an undeclared fault and -6 with the declared one.
fn test_partner(call: &Received) -> Scripted {
    let element =
        |name: &str, value: &str| format!("<{name} xmlns='{WSDL}/testpartner'>{value}</{name}>");
    let fault = |detail: String| {
        Scripted::new(
            500,
            envelope(
                "",
                &format!(
                    "<s:Fault><faultcode>s:Server</faultcode><faultstring>no</faultstring><detail>{detail}</detail></s:Fault>"
                ),
            ),
        )
    };
    match call.field("testElementSyncRequest").trim() {
        "" => Scripted::new(202, ""),
        "-5" => fault(element("Error", "")),
        "-6" => fault(element("testElementFault", "-6")),
        number => Scripted::new(
            200,
            envelope("", &element("testElementSyncResponse", number)),
        ),
    }
}

/// This attribute of each element that has it, and has this local name.
fn attributes<'a>(process: &'a Document<'_>, element: &str, attribute: &str) -> Vec<&'a str> {
    process
        .descendants()
        .filter(|node| node.tag_name().name() == element)
        .filter_map(|node| node.attribute(attribute))
        .collect()
}

fn namespace_of<'a>(process: &'a Document<'_>) -> &'a str {
    process.root_element().attribute("targetNamespace").unwrap()
}

/// ODE's `deploy.xml` for a process, since betsy has none.
fn descriptor(process: &Document<'_>) -> String {
    let links = process
        .descendants()
        .filter(|node| node.tag_name().name() == "partnerLink" && node.has_attribute("partnerRole"))
        .filter_map(|link| link.attribute("name"));
    let invokes: String = links
        .map(|link| format!("<invoke partnerLink='{link}'><service name='tp:TestService' port='TestPort'/></invoke>"))
        .collect();
    let name = process.root_element().attribute("name").unwrap();
    let namespace = namespace_of(process);
    format!(
        "<deploy xmlns='http://www.apache.org/ode/schemas/dd/2007/03' xmlns:p='{namespace}' xmlns:ti='{WSDL}/testinterface' xmlns:tp='{WSDL}/testpartner'>\
         <process name='p:{name}'><provide partnerLink='MyRoleLink'><service name='ti:TestInterfaceService' port='TestInterfacePort'/></provide>{invokes}</process></deploy>"
    )
}

/// A folder with the process as a unit in `in/`, and with a config that caches all its calls.
async fn prepare<'a>(engine: &'a Engine, file: &str, process: &Document<'_>) -> Trial<'a> {
    let folder = Folder::new();
    let partner = Partner::start();
    partner.script(test_partner);
    let with_address =
        |text: &str| text.replace("PARTNER_IP_AND_PORT", &partner.address.to_string());
    for wsdl in ["TestInterface.wsdl", "TestPartner.wsdl"] {
        let text = std::fs::read_to_string(shared("corpus/betsy").join(wsdl)).unwrap();
        folder.write(&format!("in/{wsdl}"), with_address(&text));
    }
    folder.write(&format!("in/{file}"), with_address(process.input_text()));
    folder.write("in/deploy.xml", descriptor(process));
    folder
        .run_beside(&["init", "in", "--reads", "*"])
        .await
        .ok();
    Trial {
        engine,
        folder,
        partner,
        namespaces: vec![
            namespace_of(process).to_owned(),
            format!("{WSDL}/testinterface"),
        ],
        address: "ENDPOINT_URL".into(),
    }
    .with_own_partner_services()
}

/// A request with this number for each operation that the process receives, in order.
fn requests(process: &Document<'_>, number: i32) -> Vec<String> {
    let mut requests = Vec::new();
    for operation in attributes(process, "receive", "operation") {
        let element = operation.replace("startProcess", "testElement") + "Request";
        let body = format!("<{element} xmlns='{WSDL}/testinterface'>{number}</{element}>");
        requests.push(envelope("", &body));
    }
    requests
}

/// Says whether the engine runs the original.
async fn compare(engine: &Engine, file: &str, text: &str) -> bool {
    let process = Document::parse(text).unwrap();
    let trial = prepare(engine, file, &process).await;
    let served = trial.serve();
    let flags = ["--url", &served.url()];
    let (original, rewritten) =
        tokio::join!(trial.deploy_original(), trial.deploy_rewritten(&flags));
    let Some(original) = original else {
        println!("betsy/{file}: {} refuses the original", engine.name());
        return false;
    };
    let rewritten = rewritten.unwrap_or_else(|| panic!("the engine refused the rewrite of {file}"));
    let mut summaries = Vec::new();
    for number in [2, -6, -5] {
        let requests = requests(&process, number);
        trial.folder.run_beside(&["purge"]).await.ok();
        let direct = original.run(&requests).await;
        let cold = rewritten.run(&requests).await;
        let direct_again = original.run(&requests).await;
        let warm = rewritten.run(&requests).await;
        assert_eq!(cold.replies, direct.replies, "{file} with {number}");
        assert_eq!(warm.replies, direct_again.replies, "{file} with {number}");
        for call in &cold.partner_calls {
            assert!(
                direct.partner_calls.contains(call),
                "{file} with {number}: {cold:?} {direct:?}"
            );
        }
        let calls = [&direct, &cold, &warm].map(|run| run.partner_calls.len());
        let brief = direct.brief();
        let first_words: Vec<&str> = brief.split(' ').take(3).collect();
        summaries.push(format!("{number}: {} {calls:?}", first_words.join(" ")));
    }
    println!("betsy/{file}: the same | {}", summaries.join(" | "));
    true
}

#[tokio::test]
async fn in_ode_every_process_that_runs_behaves_the_same_once_rewritten() {
    assert!(compare_all(&Engine::ode().await).await >= 19);
}

#[tokio::test]
async fn in_active_bpel_every_process_that_runs_behaves_the_same_once_rewritten() {
    assert!(compare_all(&Engine::active_bpel(Variant::Plain).await).await >= 28);
}

/// Says how many of the processes the engine runs.
async fn compare_all(engine: &Engine) -> usize {
    let processes = Folder::new()
        .tree(shared("corpus/betsy"))
        .into_iter()
        .filter(|(file, _)| file.ends_with(".bpel"));
    let compared = futures_util::stream::iter(processes).map(async |(file, process)| {
        compare(engine, &file, &String::from_utf8(process).unwrap()).await
    });
    let is_run: Vec<bool> = compared.buffer_unordered(6).collect().await;
    let run = is_run.iter().filter(|is_run| **is_run).count();
    println!(
        "betsy: {} runs {run} of {} processes, and each behaves the same once rewritten",
        engine.name(),
        is_run.len()
    );
    run
}
