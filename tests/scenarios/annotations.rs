//! `init` on a WSDL that says how its operations may be cached.

use presoak_test_support::{Folder, assert_contains, assert_lacks};

const WSDL: &str = "bookstore/Bookstore.wsdl";

fn bookstore() -> Folder {
    let folder = Folder::with_samples();
    folder.edit(
        WSDL,
        "<definitions ",
        "<definitions xmlns:c='urn:presoak:cache:1' ",
    );
    folder
}

fn annotate(folder: &Folder, operation: &str, attributes: &str, children: &str) {
    let old = format!("<operation name=\"{operation}\">\n      <input message");
    let new =
        format!("<operation name=\"{operation}\"{attributes}>{children}\n      <input message");
    folder.edit(WSDL, &old, &new);
}

fn annotated_bookstore() -> Folder {
    let folder = bookstore();
    annotate(
        &folder,
        "ProductDetails",
        " c:type='query' c:expiry='PT1H' c:identifier='Isbn' c:generateResponse='true'",
        "",
    );
    annotate(
        &folder,
        "OrderStatus",
        "",
        "<c:cacheable>true</c:cacheable><c:identifier value='OrderId'/>",
    );
    annotate(
        &folder,
        "NewProducts",
        "",
        "<documentation><c:cache cacheable='true' expiry='never'/></documentation>",
    );
    annotate(&folder, "Search", " c:type='query' c:cacheable='false'", "");
    annotate(
        &folder,
        "CreateOrder",
        " c:type='set' c:playback='true' c:identifier='OrderId'",
        "",
    );
    annotate(
        &folder,
        "ChangeItems",
        " c:type='replace' c:identifier='Item/Isbn'",
        "",
    );
    folder.edit(
        WSDL,
        "\"Price\" type=\"xsd:string\"",
        "\"Price\" type=\"xsd:decimal\"",
    );
    folder
}

#[test]
fn annotations_become_settings_pairs_and_skeletons() {
    let folder = annotated_bookstore();
    let said = folder.run(&["init", "bookstore"]).ok();
    let written = [
        "presoak.toml",
        "replies/bookstore/ProductDetails.xml",
        "replies/bookstore/CreateOrder.xml",
    ]
    .map(|file| folder.read(file));
    insta::assert_snapshot!(said + &written.join("\n") + &folder.run(&["check"]).ok());
}

#[test]
fn a_second_run_keeps_the_owners_changes_to_what_annotations_made() {
    let folder = annotated_bookstore();
    folder.run(&["init", "bookstore"]).ok();
    folder.edit("presoak.toml", "replay = true\n", "");
    folder.write("replies/bookstore/CreateOrder.xml", "<Mine/>");
    folder.run(&["init", "bookstore"]).ok();
    assert_lacks(&folder.read("presoak.toml"), "replay");
    assert_eq!(folder.read("replies/bookstore/CreateOrder.xml"), "<Mine/>");
}

#[test]
fn an_annotation_that_cannot_be_read_stops_init_at_its_line() {
    for (annotation, fix) in [
        (" c:expiry='30'", "a number and a unit"),
        (" c:cachable='true'", "did you mean `cacheable`"),
    ] {
        let folder = bookstore();
        annotate(&folder, "Search", annotation, "");
        for input in ["bookstore", WSDL] {
            let error = folder.run(&["init", input]).error();
            assert_contains(&error, "| <operation name=\"Search\"");
            assert_contains(&error, fix);
            assert!(!folder.has("presoak.toml"), "{error}");
        }
    }
}

#[test]
fn without_annotations_pairs_are_only_suggested() {
    let folder = bookstore();
    folder.run(&["init", "currency"]).ok();
    let suggestion = "# [services.currency.operations.SetRate]\n# invalidates = [\"GetRate\"]";
    assert_contains(&folder.read("presoak.toml"), suggestion);
}
