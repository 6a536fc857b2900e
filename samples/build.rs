fn main() {
    // The macro that embeds the projects cannot see a change by itself.
    println!("cargo::rerun-if-changed=bpel");
}
