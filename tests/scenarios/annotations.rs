//! `init` on a WSDL that says how its operations may be cached.

use presoak_test_support::Folder;

fn bookstore() -> Folder {
    let folder = Folder::new();
    presoak_samples::write_all(folder.path(), presoak_samples::PARTNERS).unwrap();
    folder.edit(
        "bookstore/Bookstore.wsdl",
        "<definitions ",
        "<definitions xmlns:c='urn:presoak:cache:1' ",
    );
    folder
}

fn annotate(folder: &Folder, operation: &str, attributes: &str, children: &str) {
    let [old, new] = [("", ""), (attributes, children)].map(|(attributes, children)| {
        format!("<operation name=\"{operation}\"{attributes}>{children}\n      <input message")
    });
    folder.edit("bookstore/Bookstore.wsdl", &old, &new);
}

#[test]
fn annotations_become_settings_pairs_and_skeletons() {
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
        "bookstore/Bookstore.wsdl",
        "\"Price\" type=\"xsd:string\"",
        "\"Price\" type=\"xsd:decimal\"",
    );
    let said = folder.run(&["init", "bookstore"]).ok();
    let written = [
        "presoak.toml",
        "replies/bookstore/ProductDetails.xml",
        "replies/bookstore/CreateOrder.xml",
    ]
    .map(|file| folder.read(file));
    insta::assert_snapshot!(said + &written.join("\n") + &folder.run(&["check"]).ok());

    folder
        .edit("presoak.toml", "replay = true\n", "")
        .write("replies/bookstore/CreateOrder.xml", "<Mine/>");
    folder.run(&["init", "bookstore"]).ok();
    assert!(
        !folder.read("presoak.toml").contains("replay")
            && folder.read("replies/bookstore/CreateOrder.xml") == "<Mine/>"
    );
}

#[test]
fn an_annotation_that_cannot_be_read_is_an_error_on_its_line_and_nothing_is_written() {
    for (annotation, fix) in [
        (" c:expiry='30'", "a number and a unit"),
        (" c:cachable='true'", "did you mean `cacheable`"),
    ] {
        let folder = bookstore();
        annotate(&folder, "Search", annotation, "");
        for input in ["bookstore", "bookstore/Bookstore.wsdl"] {
            let error = folder.run(&["init", input]).error();
            assert!(
                error.contains("| <operation name=\"Search\"")
                    && error.contains(fix)
                    && !folder.has("presoak.toml"),
                "{error}"
            );
        }
    }
}

#[test]
fn without_annotations_pairs_are_only_suggested() {
    let folder = bookstore();
    folder.run(&["init", "currency"]).ok();
    let suggestion = "# [services.currency.operations.SetRate]\n# invalidates = [\"GetRate\"]";
    assert!(
        folder.read("presoak.toml").contains(suggestion),
        "{}",
        folder.read("presoak.toml")
    );
}
