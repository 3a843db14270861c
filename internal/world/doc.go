// Package world runs a Client in random worlds of senders, losses, servers and
// restarts, and checks what must hold in all of them. The package has only tests.
package world
