mod faults;
mod media;
mod naive;
mod past;
mod projections;
mod replay;
mod site;
mod verify;
