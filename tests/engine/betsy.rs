//! The processes of betsy, the BPEL conformance suite of the University of Bamberg.

use futures_util::StreamExt;
use presoak_test_support::{Folder, Ode, Partner, Received, Scripted, envelope, shared};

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

/// betsy has no descriptors. Returns the process's namespace, and the operations that it receives, in order.
fn describe(folder: &Folder, process: &str) -> (String, Vec<String>) {
    let document = roxmltree::Document::parse(process).unwrap();
    let (root, named) = (document.root_element(), |name: &'static str| {
        document
            .descendants()
            .filter(move |node| node.tag_name().name() == name)
    });
    let links = named("partnerLink")
        .filter(|link| link.has_attribute("partnerRole"))
        .filter_map(|link| link.attribute("name"));
    let invokes: String = links
        .map(|link| format!("<invoke partnerLink='{link}'><service name='tp:TestService' port='TestPort'/></invoke>"))
        .collect();
    let (name, namespace) = (
        root.attribute("name").unwrap(),
        root.attribute("targetNamespace").unwrap(),
    );
    let deploy = format!(
        "<deploy xmlns='http://www.apache.org/ode/schemas/dd/2007/03' xmlns:p='{namespace}' xmlns:ti='{WSDL}/testinterface' xmlns:tp='{WSDL}/testpartner'>\
         <process name='p:{name}'><provide partnerLink='MyRoleLink'><service name='ti:TestInterfaceService' port='TestInterfacePort'/></provide>{invokes}</process></deploy>"
    );
    folder.write("in/deploy.xml", deploy);
    (
        namespace.to_owned(),
        named("receive")
            .filter_map(|receive| receive.attribute("operation"))
            .map(str::to_owned)
            .collect(),
    )
}

/// Says whether ODE runs the original.
async fn compare(ode: &Ode, file: &str, process: String) -> bool {
    let (folder, partner) = (Folder::new(), Partner::start());
    partner.script(test_partner);
    let own_address =
        |text: String| text.replace("PARTNER_IP_AND_PORT", &partner.address.to_string());
    for wsdl in ["TestInterface.wsdl", "TestPartner.wsdl"] {
        folder.write(
            &format!("in/{wsdl}"),
            own_address(std::fs::read_to_string(shared("corpus/betsy").join(wsdl)).unwrap()),
        );
    }
    let (namespace, operations) = describe(
        folder.write(&format!("in/{file}"), own_address(process.clone())),
        &process,
    );
    folder
        .run_beside(&["init", "in", "--reads", "*"])
        .await
        .ok();
    let trial = Trial {
        ode,
        folder,
        partner,
        namespaces: vec![namespace, format!("{WSDL}/testinterface")],
        address: "ENDPOINT_URL".into(),
    };
    let served = trial.serve();
    let flags = ["--url", &served.url()];
    let (Some(original), rewritten) = tokio::join!(trial.deploy(None), trial.deploy(Some(&flags)))
    else {
        println!("betsy/{file}: ODE refuses the original");
        return false;
    };
    let rewritten = rewritten.unwrap_or_else(|| panic!("ODE refused the rewrite of {file}"));
    let mut seen = Vec::new();
    for number in [2, -6, -5] {
        let request = |operation: &String| {
            let element = operation.replace("startProcess", "testElement") + "Request";
            envelope(
                "",
                &format!("<{element} xmlns='{WSDL}/testinterface'>{number}</{element}>"),
            )
        };
        let requests: Vec<String> = operations.iter().map(request).collect();
        trial.folder.run_beside(&["purge"]).await.ok();
        let (direct, cold) = (
            original.run(&requests).await,
            rewritten.run(&requests).await,
        );
        let (again, warm) = (
            original.run(&requests).await,
            rewritten.run(&requests).await,
        );
        assert_eq!(
            (&cold.replies, &warm.replies),
            (&direct.replies, &again.replies),
            "{file} with {number}"
        );
        assert!(
            cold.partner_calls
                .iter()
                .all(|call| direct.partner_calls.contains(call)),
            "{file} with {number}: {cold:?} {direct:?}"
        );
        let calls = [&direct, &cold, &warm].map(|run| run.partner_calls.len());
        seen.push(format!(
            "{number}: {} {calls:?}",
            direct
                .brief()
                .split(' ')
                .take(3)
                .collect::<Vec<_>>()
                .join(" ")
        ));
    }
    println!("betsy/{file}: the same | {}", seen.join(" | "));
    true
}

#[tokio::test]
async fn every_process_that_ode_runs_behaves_the_same_once_rewritten() {
    let ode = Ode::find().await;
    let processes = Folder::new()
        .tree(shared("corpus/betsy"))
        .into_iter()
        .filter(|(file, _)| file.ends_with(".bpel"));
    let compared = futures_util::stream::iter(processes).map(async |(file, process)| {
        compare(&ode, &file, String::from_utf8(process).unwrap()).await
    });
    let is_run: Vec<bool> = compared.buffer_unordered(6).collect().await;
    let run = is_run.iter().filter(|is_run| **is_run).count();
    println!(
        "betsy: ODE runs {run} of {} processes, and each behaves the same once rewritten",
        is_run.len()
    );
    assert!(run >= 19);
}
