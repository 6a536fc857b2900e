//! How well `init` chooses reads, on the model-labelled names of public WSDLs' operations.

use std::collections::BTreeMap;

use presoak_test_support::{Folder, shared};

struct Labelled<'a> {
    name: &'a str,
    is_read: bool,
}

/// The reads that `init` chooses from a WSDL that has only these names.
fn chosen(operations: &[Labelled<'_>]) -> Vec<String> {
    let mut declared = String::new();
    for Labelled { name, .. } in operations {
        declared += &format!("<operation name='{name}'><input/><output/></operation>");
    }
    let folder = Folder::new();
    folder.write(
        "Names.wsdl",
        format!("<definitions xmlns='http://schemas.xmlsoap.org/wsdl/'><portType name='P'>{declared}</portType></definitions>"),
    );
    let report = folder.run(&["init", "Names.wsdl", "--json"]).json();
    serde_json::from_value(report["services"][0]["reads"].clone()).unwrap()
}

#[test]
fn init_chooses_most_reads_and_hardly_anything_else() {
    let table = std::fs::read_to_string(shared("cases/operations.tsv")).unwrap();
    let mut by_service: BTreeMap<&str, Vec<Labelled<'_>>> = BTreeMap::new();
    for row in table.lines().skip(1) {
        let columns: Vec<&str> = row.split('\t').collect();
        by_service.entry(columns[0]).or_default().push(Labelled {
            name: columns[1],
            is_read: columns[2] == "read",
        });
    }
    let mut reads = 0;
    let mut all_chosen = 0;
    let mut rightly_chosen = 0;
    for operations in by_service.values() {
        let chosen = chosen(operations);
        all_chosen += chosen.len();
        for read in operations.iter().filter(|operation| operation.is_read) {
            reads += 1;
            rightly_chosen += usize::from(chosen.iter().any(|name| name == read.name));
        }
    }
    println!("{rightly_chosen} of {reads} reads are among the {all_chosen} chosen");
    assert!(reads > 100);
    assert!(rightly_chosen * 100 >= all_chosen * 98, "precision");
    assert!(rightly_chosen * 100 >= reads * 85, "recall");
}
