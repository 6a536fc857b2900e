//! Operations that have one name in several port types, at one address.

use presoak_test_support::{Folder, assert_contains, envelope};

use crate::fixtures::{ADDRESS, INVOKE, LINK, init_anew, process, rewrite};

/// Each port type has the operation `service`. `element` gives its request's element.
fn shared_wsdl(element: fn(&str) -> String) -> String {
    let mut definitions = String::new();
    let mut ports = String::new();
    for name in ["Search", "Ticket"] {
        let element = element(name);
        definitions += &format!(
            "<message name='{name}'><part name='p' element='r:{element}'/></message>
            <portType name='{name}'><operation name='service'><input message='r:{name}'/><output/></operation></portType>
            <binding name='{name}' type='r:{name}'><soap:binding/>
              <operation name='service'><soap:operation soapAction='urn:{name}'/></operation>
            </binding>"
        );
        ports += &format!(
            "<port name='{name}' binding='r:{name}'><soap:address location='{ADDRESS}'/></port>"
        );
    }
    format!(
        "<definitions targetNamespace='urn:rates' xmlns:r='urn:rates' xmlns='http://schemas.xmlsoap.org/wsdl/'
            xmlns:soap='http://schemas.xmlsoap.org/wsdl/soap/'>{definitions}<service name='Air'>{ports}</service></definitions>"
    )
}

fn own_element(port_type: &str) -> String {
    format!("{port_type}Req")
}

fn one_element(_port_type: &str) -> String {
    "Req".to_owned()
}

fn with_wsdl(element: fn(&str) -> String) -> Folder {
    let folder = Folder::new();
    folder.write("in/Air.wsdl", shared_wsdl(element));
    for name in ["Search", "Ticket"] {
        folder.write(
            &format!("{name}.xml"),
            envelope("", &format!("<{}/>", element(name))),
        );
    }
    folder
}

fn configure(folder: &Folder, settings: &str) {
    let service =
        format!("[services.air]\nendpoint = '{ADDRESS}'\nwsdl = 'in/Air.wsdl'\nexpiry = '5m'\n");
    folder.write("presoak.toml", service + settings);
}

/// The port types whose requests are cached.
fn cached(folder: &Folder) -> Vec<&'static str> {
    let is_cached = |name: &&str| {
        let has_actions = folder.read("in/Air.wsdl").contains("soapAction");
        let action = if has_actions {
            format!("SOAPAction: urn:{name}")
        } else {
            "SOAPAction: \"\"".to_owned()
        };
        let request = format!("{name}.xml");
        let said = folder
            .run(&["explain", &request, "--service", "air", "--header", &action])
            .ok();
        !said.contains("not cached")
    };
    ["Search", "Ticket"].into_iter().filter(is_cached).collect()
}

#[test]
fn each_is_named_by_its_element() {
    let folder = with_wsdl(own_element);
    folder
        .run(&["init", "in/Air.wsdl", "--reads", "TicketReq"])
        .ok();
    assert_eq!(cached(&folder), ["Ticket"]);
}

#[test]
fn where_only_the_action_differs_each_is_named_with_its_port_type() {
    let folder = with_wsdl(one_element);
    folder
        .run(&["init", "in/Air.wsdl", "--reads", "Ticket.service"])
        .ok();
    assert_eq!(cached(&folder), ["Ticket"]);
    folder.edit("presoak.toml", "\nwsdl =", "\n# wsdl =");
    assert!(!cached(&folder).contains(&"Search"));
}

#[test]
fn where_only_the_namespace_differs_that_tells_them_apart() {
    let folder = with_wsdl(one_element);
    for name in ["Search", "Ticket"] {
        let rpc = format!("style='rpc'/><input><soap:body namespace='urn:{name}:1'/></input>");
        folder
            .edit("in/Air.wsdl", &format!("soapAction='urn:{name}'/>"), &rpc)
            .write(
                &format!("{name}.xml"),
                envelope("", &format!("<service xmlns='urn:{name}:1'/>")),
            );
    }
    folder
        .run(&["init", "in/Air.wsdl", "--reads", "Search.service"])
        .ok();
    assert_eq!(cached(&folder), ["Search"]);
}

#[test]
fn the_shared_name_caches_none_and_is_warned_of() {
    let folder = with_wsdl(own_element);
    configure(&folder, "reads = ['service']");
    assert!(cached(&folder).is_empty());
    assert_contains(
        &folder.run(&["check"]).err,
        "name the ones that you mean: SearchReq, TicketReq",
    );
}

#[test]
fn an_element_setting_gives_any_name_to_the_one_that_it_picks() {
    for name in ["service", "Mine"] {
        let folder = with_wsdl(own_element);
        configure(
            &folder,
            &format!("reads = ['{name}']\noperations.{name}.element = 'SearchReq'"),
        );
        assert_eq!(cached(&folder), ["Search"], "{name}");
        assert_eq!(folder.run(&["check"]).err, "", "{name}");
    }
}

#[test]
fn an_invoke_is_a_read_by_its_links_port_type() {
    let folder = with_wsdl(own_element);
    let mut links = String::new();
    let mut invokes = String::new();
    let mut entries = String::new();
    for name in ["Search", "Ticket"] {
        links += &LINK.replace("name='Rates'", &format!("name='{name}'"));
        invokes += &INVOKE.replace("Rates", name).replace("GetRate", "service");
        entries +=
            &format!("<invoke partnerLink='{name}'><service name='r:Air' port='{name}'/></invoke>");
    }
    folder.write("in/Quote.bpel", process(&links, &invokes)).write(
        "in/deploy.xml",
        format!("<deploy xmlns='http://www.apache.org/ode/schemas/dd/2007/03' xmlns:q='urn:quote' xmlns:r='urn:rates'><process name='q:Quote'>{entries}</process></deploy>"),
    );
    assert_eq!(
        init_anew(&folder)["services"][0]["reads"].to_string(),
        r#"["SearchReq"]"#
    );
    let report = rewrite(&folder, &[]);
    assert_eq!(report["invokes"][0]["is_read"], true);
    assert_eq!(report["invokes"][1]["is_read"], false);
}
