//! Ingests a stream with keriox, and prints the seconds taken. Usage: keriox-ingest STREAM FOLDER LAST_AID LAST_SN

use std::{env, fs, path::Path, sync::Arc, time::Instant};

use keri_core::actor::{parse_notice_stream, process_notice};
use keri_core::database::redb::RedbDatabase;
use keri_core::processor::basic_processor::BasicProcessor;
use keri_core::processor::escrow::{default_escrow_bus, EscrowConfig};
use keri_core::processor::event_storage::EventStorage;

fn main() {
    let args: Vec<String> = env::args().collect();
    let stream = fs::read(&args[1]).unwrap();
    let database = Arc::new(RedbDatabase::new(&Path::new(&args[2]).join("events")).unwrap());
    let (bus, _escrows) = default_escrow_bus(database.clone(), EscrowConfig::default());
    let processor = BasicProcessor::new(database.clone(), Some(bus));

    let started = Instant::now();
    for notice in parse_notice_stream(&stream).unwrap() {
        process_notice(notice, &processor).unwrap();
    }
    let seconds = started.elapsed().as_secs_f64();

    let state = EventStorage::new(database).get_state(&args[3].parse().unwrap()).unwrap();
    assert_eq!(state.sn.to_string(), args[4]);
    println!("{seconds}");
}
