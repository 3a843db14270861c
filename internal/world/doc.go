// Package world runs a Client in random worlds, and checks what must hold in all of
// them. The package has only tests, of two kinds.
//
// A lossy world has one broadcast in any FEC layout, and servers with any fault. Every
// procedure must end, and every published file must be exact.
//
// A planned world has small files and a long history, which rapid draws and shrinks:
// versions on several channels, a schedule, sender restarts, crashes, outages and
// wrong clocks. An oracle that shares no code with the library keeps track of what the
// device can know from what it has heard, and demands no more than that. A failure
// prints the shortest story that rapid can find for it.
//
//	go test ./internal/world -run Planned -worlds 100000 -timeout 1h
//	go test ./internal/world -run Planned -worlds 5000 -rapid.seed 7 -rule 'wrong byte'
package world
