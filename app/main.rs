fn main() -> std::process::ExitCode {
    petrichor::main()
}
