//! What `init` makes of the schemas of an operation's messages.

use presoak_test_support::{Folder, World, assert_contains, assert_lacks};
use serde_json::Value;

/// A WSDL whose one operation, `GetRate`, has these fields in its request and its reply.
fn wsdl_with(request: &str, reply: &str) -> String {
    format!(
        "<definitions targetNamespace='urn:t' xmlns:t='urn:t' xmlns='http://schemas.xmlsoap.org/wsdl/'>
  <types><schema targetNamespace='urn:t' xmlns='http://www.w3.org/2001/XMLSchema'>
    <element name='GetRate'><complexType><sequence>{request}</sequence></complexType></element>
    <element name='Answer'><complexType><complexContent><extension base='t:Base'/></complexContent></complexType></element>
    <complexType name='Base'><sequence>{reply}<element name='Again' type='t:Base'/></sequence></complexType>
  </schema></types>
  <message name='In'><part name='p' element='t:GetRate'/></message>
  <message name='Out'><part name='p' element='t:Answer'/></message>
  <portType name='P'><operation name='GetRate'><input message='t:In'/><output message='t:Out'/></operation></portType>
</definitions>"
    )
}

/// The service that `init` reports, and the config that it writes.
fn init(request: &str, reply: &str) -> (Value, String) {
    let folder = Folder::new();
    folder.write("Rates.asmx", wsdl_with(request, reply));
    let report = folder.run(&["init", "Rates.asmx", "--json"]).json();
    (report["services"][0].clone(), folder.read("presoak.toml"))
}

fn field(name: &str, simple_type: &str) -> String {
    format!("<element name='{name}' type='{simple_type}'/>")
}

fn group(name_and_more: &str, fields: &str) -> String {
    format!(
        "<element name={name_and_more}><complexType><sequence>{fields}</sequence></complexType></element>"
    )
}

fn choice(name: &str, values: &[&str]) -> String {
    let values: String = values
        .iter()
        .map(|it| format!("<enumeration value='{it}'/>"))
        .collect();
    format!(
        "<element name='{name}'><simpleType><restriction base='string'>{values}</restriction></simpleType></element>"
    )
}

#[test]
fn a_token_a_cursor_a_job_id_or_a_receipt_in_the_reply_is_a_doubt() {
    for name in [
        "AccessToken",
        "nextCursor",
        "job_id",
        "ReceiptHandle",
        "hasNextPage",
    ] {
        let (service, config) = init("", &group("'Result'", &field(name, "string")));
        assert_eq!(service["reads"].to_string(), "[]", "{name}");
        assert_eq!(service["doubts"][0]["operation"], "GetRate");
        assert_contains(&config, &format!("#   GetRate: its reply has `{name}`"));
    }
}

#[test]
fn data_that_is_only_named_so_is_no_doubt() {
    let items = group("'Order' maxOccurs='unbounded'", &field("Receipt", "string"));
    for reply in [
        items,
        field("ReceiptDate", "date"),
        field("NeedsToken", "boolean"),
    ] {
        assert_eq!(init("", &reply).0["reads"][0], "GetRate", "{reply}");
    }
}

#[test]
fn a_query_that_pages_is_not_chosen() {
    for name in ["PageNumber", "offset", "start_index"] {
        let (service, _) = init(&field(name, "int"), "");
        assert_contains(service["doubts"][0]["reason"].as_str().unwrap(), "it pages");
    }
    for name in ["MaxResults", "UtcOffset"] {
        assert_eq!(
            init(&field(name, "int"), "").0["reads"][0],
            "GetRate",
            "{name}"
        );
    }
}

#[test]
fn a_reply_that_cannot_report_an_error_gets_no_unless() {
    assert_lacks(&init("", &field("Rate", "decimal")).1, "unless =");
}

#[tokio::test]
async fn the_suggested_unless_keeps_out_an_error_and_nothing_else() {
    let attribute = "<element name='Note'><complexType><attribute name='severity' type='string'/></complexType></element>";
    for (schema, good, bad) in [
        (
            choice("HighestSeverity", &["NOTE", "ERROR", "FAILURE"]),
            "<HighestSeverity>NOTE</HighestSeverity>",
            "<HighestSeverity>FAILURE</HighestSeverity>",
        ),
        (
            choice("Ack", &["Success", "Failure"]),
            "<Ack>Success</Ack>",
            "<Ack>Failure</Ack>",
        ),
        (
            choice("Status", &["NoError", "Rejected"]),
            "<Status>NoError</Status>",
            "<Status>Rejected</Status>",
        ),
        (
            field("noError", "boolean"),
            "<noError>true</noError>",
            "<noError>false</noError>",
        ),
        (
            field("ErrorCode", "int"),
            "<ErrorCode>0</ErrorCode>",
            "<ErrorCode>7</ErrorCode>",
        ),
        (
            field("HasError", "boolean"),
            "<HasError>false</HasError>",
            "<HasError>true</HasError>",
        ),
        (
            group("'Errors'", &field("Text", "string")),
            "<Errors/>",
            "<Errors><Text>no</Text></Errors>",
        ),
        (
            attribute.to_owned(),
            "<Note severity='INFO'/>",
            "<Note severity='ERROR'/>",
        ),
    ] {
        let (_, config) = init("", &schema);
        let line = config
            .lines()
            .find_map(|line| line.strip_prefix("# unless"))
            .expect(&schema);
        let settings =
            format!("reads = ['GetRate']\nexpiry = '5m'\noperations.GetRate.unless{line}\n");
        let world = World::new(&settings).await;
        world.partner.script(move |call| {
            call.answer(if call.field("Code") == "good" {
                good
            } else {
                bad
            })
        });
        for code in ["good", "good", "bad", "bad"] {
            world.call("GetRate", code).await;
        }
        assert_eq!(world.partner.calls(), 3, "{line}");
    }
}
