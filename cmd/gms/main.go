// Command gms is a 3GPP MCPTT group management server, and its client.
package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"mcptt.example/gms/internal/cli"
	"mcptt.example/gms/internal/cli/serve"
)

// version is set by the linker: -ldflags "-X main.version=v1.2.3".
var version string

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// The first signal asks for a clean end. A second one kills.
	context.AfterFunc(ctx, stop)
	program := cli.Program{
		Version:        version,
		Stdin:          os.Stdin,
		Stdout:         os.Stdout,
		Stderr:         os.Stderr,
		Getenv:         os.Getenv,
		ServerCommands: serve.Commands,
	}
	os.Exit(program.Run(ctx, os.Args[1:]))
}
