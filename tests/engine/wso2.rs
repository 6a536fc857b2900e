//! WSO2's FaultHandlingSample.

use presoak_test_support::{Folder, Partner, Received, Scripted, envelope, shared};

use crate::compare::{Case, compare};
use crate::engine::Engine;
use crate::trial::Trial;

const WSO2: &str = "http://wso2.org/wso2con/2011/sample";

/// Stands in for both partners: the adder and the divider.
fn arithmetic(call: &Received) -> Scripted {
    let number = |name: &str| call.field(name).parse::<f64>().unwrap();
    let result = |element: &str, service: &str, value: f64| {
        let body =
            format!("<{element} xmlns='{WSO2}/{service}'><result>{value}</result></{element}>");
        Scripted::new(200, envelope("", &body))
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
            let fault = format!(
                "<s:Fault><faultcode>s:Server</faultcode><faultstring>zero</faultstring>{detail}</s:Fault>"
            );
            Scripted::new(500, envelope("", &fault))
        }
    }
}

#[tokio::test]
async fn in_ode_wso2s_fault_handling_sample_behaves_the_same_once_rewritten() {
    let ode = Engine::ode().await;
    let folder = Folder::new();
    let partner = Partner::start();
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
    let case = |name: &str, divisor: u8| {
        let request = format!(
            "<FaultHandlingSampleRequest xmlns='{WSO2}/faulthandling'><a>10</a><b>2</b><c>{divisor}</c></FaultHandlingSampleRequest>"
        );
        Case {
            name: name.to_owned(),
            request: envelope("", &request),
        }
    };
    let trial = Trial {
        engine: &ode,
        folder,
        partner,
        namespaces: vec![format!("{WSO2}/faulthandling")],
        address: "OWN_ADDRESS".into(),
    };
    compare(
        "wso2/FaultHandlingSample",
        &trial,
        &[case("by-three", 3), case("fault-by-zero", 0)],
    )
    .await;
}
