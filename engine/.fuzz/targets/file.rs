//! A fuzz target for the file readers: any bytes must either be refused, or give a net that can be checked, saved and
//! exported. The seed files decide which format is exercised.
//!
//! The bytes after a form feed are the companion file, for a format that has two files.

#![no_main]

use libfuzzer_sys::{fuzz_mutator, fuzz_target, fuzzer_mutate};
use petrichor_engine::formats::{NoticeKind, read, read_with_companion, write_pnml, write_pnpro, write_ron};
use petrichor_engine::model::check;

fuzz_target!(|bytes: &[u8]| {
    let mut files = bytes.splitn(2, |byte| *byte == b'\x0c');
    let file = files.next().unwrap_or_default();
    let companion = files.next();
    let Ok(loaded) = read_with_companion(file, None, |_| companion.map(Vec::from)) else { return };
    let checked = check(&loaded.net);
    if loaded.diagnostics.iter().any(|notice| notice.kind == NoticeKind::UntranslatedField) {
        assert!(checked.model().is_none(), "a net with a mark runs: {:?}", loaded.notices);
    }
    // The writers are slower than the readers, so only some inputs get to them.
    match bytes.len() % 16 {
        0 => assert_eq!(read(write_ron(&loaded.net).as_bytes(), None).unwrap().net, loaded.net),
        1 => assert_eq!(read(write_pnml(&loaded.net).text.as_bytes(), None).unwrap().net, loaded.net),
        2 => drop(read(write_pnpro(&loaded.net).text.as_bytes(), None).unwrap()),
        _ => {}
    }
});

// Most random changes of bytes only break the syntax of the XML or the RON. So half of the mutations stay within a
// quoted value, and a quarter copy or delete a whole line.
fuzz_mutator!(|data: &mut [u8], size: usize, most: usize, seed: u32| {
    let text = &data[..size];
    let pick = seed as usize / 4;
    let separator = if seed % 4 == 1 { b'\n' } else { b'"' };
    let mut parts: Vec<_> = text.split(|byte| *byte == separator).map(Vec::from).collect();
    let count = parts.len();
    if seed % 4 == 0 || count < 3 {
        return fuzzer_mutate(data, size, most);
    } else if separator == b'\n' {
        let line = if pick % 2 == 0 { parts[pick / 2 % count].clone() } else { Vec::new() };
        parts[pick / 2 / count % count] = line;
    } else {
        let value = &mut parts[pick % ((count - 1) / 2) * 2 + 1];
        let length = value.len();
        value.resize(length + 32, b' ');
        let length = fuzzer_mutate(value, length, length + 32);
        let ascii = value[..length].iter().filter(|byte| matches!(byte, b' '..=b'~') && **byte != b'"');
        let ascii: String = ascii.map(|byte| char::from(*byte)).collect();
        let escaped = || ascii.replace('&', "&amp;").replace("&amp;lt;", "<").replace('<', "&lt;");
        *value = if text.starts_with(b"<") { escaped().replace("&amp;amp;", "&amp;") } else { ascii }.into();
    }
    let joined = parts.join(&separator);
    let size = joined.len().min(most);
    data[..size].copy_from_slice(&joined[..size]);
    size
});
