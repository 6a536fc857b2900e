//! The config that `init` writes for a set of kinds, and the best one that the truth allows.

use std::collections::{BTreeMap, BTreeSet};

use presoak_test_support::World;

use crate::advice::TOLERANCE;
use crate::advice::kind::{Answers, Extra, Kind, MINUTE};
use crate::advice::sets::Run;

pub const GATEWAY_HEADER: &str = "X-Gateway-Request-Id";

pub fn write_by_init(world: &World, run: &Run) {
    world.folder.write("presoak.toml", first_tables(run));
    for (service, operations) in operations_by_service(&run.kinds) {
        let file = format!("{service}.wsdl");
        world
            .folder
            .write(&file, wsdl(service, &operations, &world.partner.url()));
        let ran = world.folder.run(&["init", &file]);
        assert_eq!(ran.status, 0, "{}", ran.err);
    }
}

pub fn write_best(world: &World, run: &Run) {
    let kinds = &run.kinds;
    let mut text = first_tables(run);
    for service in operations_by_service(kinds).into_keys() {
        let reads = kinds
            .iter()
            .filter(|kind| kind.service == service && kind.is_safe());
        let reads: Vec<&str> = reads.map(|kind| kind.operation.as_str()).collect();
        let endpoint = world.partner.url();
        text += &format!("[services.{service}]\nendpoint = '{endpoint}'\nreads = {reads:?}\n");
        text += &format!("ignore_headers = ['{GATEWAY_HEADER}']\n");
    }
    for kind in kinds {
        let Kind {
            service, operation, ..
        } = kind;
        text += &format!(
            "[services.{service}.operations.{operation}]\n{}",
            best_settings(kind)
        );
        if let Some((own_service, write, _)) = kind.write() {
            let target = format!(
                "{{ operation = '{service}/{operation}', match = {{ Subject = 'Subject' }} }}"
            );
            let target = if kind.is_safe() { target.as_str() } else { "" };
            text +=
                &format!("[services.{own_service}.operations.{write}]\ninvalidates = [{target}]\n");
        }
    }
    world.folder.write("presoak.toml", text);
}

fn first_tables(run: &Run) -> String {
    let max_size = run.max_size;
    format!(
        "[server]\nlisten = '127.0.0.1:0'\nadmin = '127.0.0.1:0'\n[cache]\nmax_size = '{max_size}'\n"
    )
}

fn best_settings(kind: &Kind) -> String {
    if !kind.is_safe() {
        return "invalidates = []\n".to_owned();
    }
    let mut lines = format!("expiry = '{:.0}ms'\n", 1000.0 * kind.best_expiry(TOLERANCE));
    if matches!(kind.extra, Extra::RequestId | Extra::RequestNumber) {
        lines += "ignore = ['RequestId']\n";
    }
    if let Answers::DailyAt(time) = kind.answers {
        let minute = (time / MINUTE).ceil() as usize % (24 * 60);
        lines += &format!("expires_at = ['{:02}:{:02}']\n", minute / 60, minute % 60);
    }
    lines
}

fn operations_by_service(kinds: &[Kind]) -> BTreeMap<&'static str, BTreeSet<String>> {
    let mut services: BTreeMap<_, BTreeSet<_>> = BTreeMap::new();
    for kind in kinds {
        services
            .entry(kind.service)
            .or_default()
            .insert(kind.operation.clone());
        if let Some((service, write, _)) = kind.write() {
            services.entry(service).or_default().insert(write);
        }
    }
    services
}

fn wsdl(service: &str, operations: &BTreeSet<String>, address: &str) -> String {
    let each = |text: &str| -> String {
        operations
            .iter()
            .map(|name| text.replace("NAME", name))
            .collect()
    };
    let messages = each("<message name='NAME'><part name='p' element='t:NAME'/></message>");
    let port_type = each(
        "<operation name='NAME'><input message='t:NAME'/><output message='t:Answer'/></operation>",
    );
    let binding = each("<operation name='NAME'><s:operation soapAction=''/></operation>");
    format!(
        "<definitions xmlns='http://schemas.xmlsoap.org/wsdl/' xmlns:s='http://schemas.xmlsoap.org/wsdl/soap/'
           xmlns:t='urn:test' targetNamespace='urn:test'>
         {messages}<message name='Answer'><part name='p' element='t:Answer'/></message>
         <portType name='{service}'>{port_type}</portType>
         <binding name='{service}' type='t:{service}'><s:binding style='document'/>{binding}</binding>
         <service name='{service}'>
           <port name='{service}' binding='t:{service}'><s:address location='{address}'/></port>
         </service>
         </definitions>"
    )
}
