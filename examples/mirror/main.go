// Command mirror keeps a copy of a system's groups, as an MCPTT server would, and prints each change.
//
//	GMS_TOKEN=$(gms token create mcptt --role server) go run ./examples/mirror 127.0.0.1:7400
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"os/signal"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/client"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)

	err := run(ctx, os.Args[1:], os.Getenv("GMS_TOKEN"), os.Stdout)
	stop()
	if !errors.Is(err, context.Canceled) {
		log.Fatal(err)
	}
}

func run(ctx context.Context, addresses []string, token string, out io.Writer) error {
	// For a server on another machine, add TLS: &tls.Config{}.
	gms, err := client.Dial(client.Config{Addresses: addresses, Token: token})
	if err != nil {
		return fmt.Errorf("usage: GMS_TOKEN=TOKEN mirror HOST:PORT...: %w", err)
	}
	defer gms.Close()

	mirror := gms.NewMirror(client.MirrorConfig{
		OnGroup: func(before, after *gmsv1.Group, _ *gmsv1.Event) {
			if after == nil {
				fmt.Fprintln(out, before.GetId(), "is gone")
				return
			}
			fmt.Fprintf(out, "%s: %d members, affiliated: %v\n", after.GetId(), len(after.GetMembers()), affiliated(after))
		},
		OnLive: func(err error) {
			if err != nil {
				fmt.Fprintln(out, "not live:", err)
				return
			}
			fmt.Fprintln(out, "live")
		},
	})
	// Meanwhile other goroutines can call mirror.Group(id), which reads only memory.
	return mirror.Run(ctx)
}

func affiliated(group *gmsv1.Group) (ids []string) {
	for _, member := range group.GetMembers() {
		if member.GetAffiliated() {
			ids = append(ids, member.GetId())
		}
	}
	return ids
}
