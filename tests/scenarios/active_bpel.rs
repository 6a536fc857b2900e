//! What ActiveBPEL's archives say of a partner. `recorded.rs` has the rewrites that the engine ran.

use presoak_samples::PARTNERS;
use presoak_test_support::{
    DesignerUnit, Folder, Variant, assert_contains, assert_lacks, packed, unpacked,
};

use crate::fixtures::{PDD, init_anew, outcomes, project};

/// The currency sample's archive, unpacked into `in/`.
fn archive(variant: Variant) -> Folder {
    let folder = Folder::with_samples();
    let unit = DesignerUnit::of(&folder.tree("currency"), "shop").vary(variant, PARTNERS);
    for (file, content) in unpacked(&unit.packed()) {
        folder.write(&format!("in/{file}"), content);
    }
    folder.write("presoak.toml", folder.read("currency/presoak.toml"));
    folder
}

#[test]
fn the_endpoint_is_the_address_that_the_engine_calls() {
    for variant in [
        Variant::Plain,
        Variant::OldNamespace,
        Variant::OldAddressHandler,
    ] {
        let folder = archive(variant);
        let endpoint = &init_anew(&folder)["services"][0]["endpoint"];
        assert_eq!(
            *endpoint,
            format!("http://{PARTNERS}/currency"),
            "{variant:?}"
        );
        assert_eq!(outcomes(&folder), ["rewritten"], "{variant:?}");
    }
}

#[test]
fn no_endpoint_is_guessed_from_an_ignored_address_or_a_copy_of_a_remote_wsdl() {
    let folder = archive(Variant::RemoteWsdl);
    let copy = folder
        .read("currency/Currency.wsdl")
        .replace("/currency\"", "/wrong\"");
    folder.write("in/wsdl/Copy.wsdl", copy);
    let service = &init_anew(&folder)["services"][0];
    assert!(service["endpoint"].is_null());
    assert_contains(service["endpoint_hint"].as_str().unwrap(), "check --probe");
    assert_lacks(&folder.read("presoak.toml"), "wrong");
}

#[test]
fn the_catalog_decides_between_two_wsdls_with_one_service() {
    let folder = archive(Variant::Plain);
    let copy = folder
        .read("currency/Currency.wsdl")
        .replace("/currency\"", "/wrong\"");
    folder.write("in/a/Currency.wsdl", copy);
    assert_eq!(
        init_anew(&folder)["services"][0]["endpoint"],
        format!("http://{PARTNERS}/currency")
    );
}

#[test]
fn the_oldest_descriptor_is_left_alone_without_the_partners_wsdl() {
    let folder = archive(Variant::RemoteWsdl);
    folder.edit(
        "in/META-INF/pdd/shop/Quote.pdd",
        "schemas.active-endpoints.com/pdd/2006/08",
        "www.active-endpoints.com/schemas/deploy",
    );
    assert_eq!(outcomes(&folder), ["needs-wsdl"]);
}

#[test]
fn links_of_one_name_are_all_redirected_or_none() {
    let folder = archive(Variant::LinkInTwoScopes);
    assert_eq!(outcomes(&folder), ["rewritten", "rewritten"]);
    let inner_invoke = "<invoke partnerLink=\"Currency\"";
    folder.edit("in/bpel/shop/Quote.bpel", inner_invoke, "<empty");
    assert_eq!(outcomes(&folder), ["several-partners"]);
}

#[test]
fn the_location_picks_one_of_two_processes_of_one_name() {
    let folder = archive(Variant::Plain);
    folder.write("in/a/Quote.bpel", folder.read("in/bpel/shop/Quote.bpel"));
    assert_eq!(outcomes(&folder), ["not-deployed", "rewritten"]);
}

#[test]
fn a_descriptor_that_fits_two_processes_binds_neither() {
    let folder = project();
    folder
        .copy("in", "in/test")
        .write("in/deploy/Quote.pdd", PDD);
    assert_eq!(outcomes(&folder), ["unbound", "unbound"]);
}

#[test]
fn a_descriptor_is_found_by_its_process_name_however_far_it_lies() {
    let folder = project();
    folder
        .copy("in", "all/src/main/bpel")
        .write("all/conf/a/b/c/Quote.pdd", PDD);
    folder.run(&["rewrite", "all", "--out", "out"]).ok();
    assert_contains(
        &folder.read("out/conf/a/b/c/Quote.pdd"),
        "CachingScheduler_Rates",
    );
}

#[test]
fn a_wsdl_in_an_archive_may_have_any_extension() {
    let folder = project();
    folder
        .write("in/Quote.pdd", PDD)
        .write("in/Rates.asmx", folder.read("in/Rates.wsdl"))
        .remove("in/Rates.wsdl")
        .edit(
            "in/Quote.bpel",
            "<partnerLinks>",
            "<import location='Rates.asmx'/><partnerLinks>",
        )
        .write("unit.bpr", packed(&folder.tree("in")));
    let said = folder
        .run(&["init", "unit.bpr", "--config", "new.toml"])
        .ok();
    assert_contains(&said, "http://bank.example/rates");
}
