fn main() {
    // The macro that embeds the migrations cannot see a new file by itself.
    println!("cargo::rerun-if-changed=sqlite");
    println!("cargo::rerun-if-changed=postgres");
}
