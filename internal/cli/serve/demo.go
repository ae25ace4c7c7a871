package serve

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/client"
	"mcptt.example/gms/internal/cli"
	"mcptt.example/gms/internal/server"
)

// linkTimeout is how long the agencies may take to reach each other.
const linkTimeout = 30 * time.Second

// demo is two agencies and a ProSe Function in one process, talking over loopback as they would over a network.
type demo struct {
	program
	dir       string
	freePorts bool
	log       *slog.Logger
	// waits has the Wait of each server that has started.
	waits []func() error
}

type agency struct {
	*server.Server
	api     *client.Client
	dataDir string
}

func (p program) demo() *cobra.Command {
	d := &demo{program: p}
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Run two paired agencies and a ProSe Function, with sample groups",
		Long: `Run metro.example, county.example and a ProSe Function on loopback, paired and with sample groups,
and print commands to try. Everything is removed at exit, unless --data keeps it.`,
		Example: `  gms demo
  gms demo --data ./demo`,
	}
	// These are not settings: GMS_DATA names the directory of a real server.
	cmd.Flags().Var(cli.NotEmpty(&d.dir, "DIR"), "data", "keep the data below this directory (default: a temporary one)")
	cmd.Flags().BoolVar(&d.freePorts, "free-ports", false, "use any free ports, and leave the usual ones alone")
	cli.CompletePaths(cmd.Flags(), "data")
	return p.runs(cmd, cli.NewFlags(), "warn", d.run)
}

func (d *demo) run(ctx context.Context, log *slog.Logger) (err error) {
	d.log = log
	if d.dir == "" {
		d.dir, err = os.MkdirTemp("", "gms-demo-")
		if err != nil {
			return err
		}
		defer func() { err = errors.Join(err, os.RemoveAll(d.dir)) }()
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	err = unlessStopped(ctx, d.start(ctx))
	if err != nil {
		stop()
	}
	ended := make(chan error)
	for _, wait := range d.waits {
		go func() { ended <- wait() }()
	}
	for range d.waits {
		err = errors.Join(err, <-ended)
		stop()
	}
	return err
}

func (d *demo) start(ctx context.Context) error {
	proseFunction, err := d.startProSeFunction(ctx)
	if err != nil {
		return err
	}
	metro, err := d.startAgency(ctx, "metro", 0, proseFunction)
	if err != nil {
		return err
	}
	defer metro.api.Close()
	county, err := d.startAgency(ctx, "county", 10, proseFunction)
	if err != nil {
		return err
	}
	defer county.api.Close()
	err = errors.Join(metro.trust(ctx, county), county.trust(ctx, metro), metro.seed(ctx, metroGroups()), county.seed(ctx, countyGroups()))
	if err != nil {
		return err
	}
	if err := errors.Join(metro.awaitLink(ctx), county.awaitLink(ctx)); err != nil {
		return err
	}
	d.printTour(ctx, metro, county, proseFunction)
	return nil
}

// onPorts calls start with the usual addresses, moved up by shift, and again with free ports if one is taken.
func (d *demo) onPorts(shift int, addresses []*string, start func() error) error {
	move := func(to func(port int) int) {
		for _, address := range addresses {
			host, port, _ := net.SplitHostPort(*address)
			number, _ := strconv.Atoi(port)
			*address = net.JoinHostPort(host, strconv.Itoa(to(number)))
		}
	}
	if !d.freePorts {
		move(func(port int) int { return port + shift })
		err := start()
		if failed, ok := errors.AsType[*net.OpError](err); !ok || failed.Op != "listen" {
			return err
		}
	}
	move(func(int) int { return 0 })
	return start()
}

func (d *demo) startProSeFunction(ctx context.Context) (address string, err error) {
	c := server.ProSeFunctionDefaults()
	c.DataDir, c.Log = filepath.Join(d.dir, "prose-function"), d.log.With("server", "prose-function")
	c.Clients = []string{"gms.metro.example", "gms.county.example"}
	var f *server.ProSeFunction
	err = d.onPorts(0, []*string{&c.Listen}, func() (err error) {
		f, err = server.StartProSeFunction(ctx, c)
		return err
	})
	if err != nil {
		return "", err
	}
	d.waits = append(d.waits, f.Wait)
	return f.Addr(), nil
}

func (d *demo) startAgency(ctx context.Context, name string, portShift int, proseFunction string) (*agency, error) {
	a := &agency{dataDir: absolute(filepath.Join(d.dir, name))}
	c := server.Defaults()
	c.DataDir, c.Domain, c.Log = a.dataDir, name+".example", d.log.With("server", name)
	c.ProSeFunction = []string{proseFunction}
	err := d.onPorts(portShift, []*string{&c.GRPC, &c.HTTP, &c.Federation}, func() (err error) {
		a.Server, err = server.Start(ctx, c)
		return err
	})
	if err != nil {
		return nil, err
	}
	d.waits = append(d.waits, a.Wait)
	a.api, err = cli.DialLocal(a.dataDir)
	return a, err
}

func (a *agency) trust(ctx context.Context, partner *agency) error {
	card, err := partner.api.Peers.GetCard(ctx, &gmsv1.GetCardRequest{})
	if err == nil {
		_, err = a.api.Peers.AddPeer(ctx, &gmsv1.AddPeerRequest{Card: card})
	}
	return err
}

// awaitLink makes sure that the first command of the tour works, however quickly it is pasted.
func (a *agency) awaitLink(ctx context.Context) error {
	for deadline := time.Now().Add(linkTimeout); ; time.Sleep(20 * time.Millisecond) {
		page, err := a.api.Peers.ListPeers(ctx, &gmsv1.ListPeersRequest{})
		if err != nil {
			return err
		}
		for _, peer := range page.GetPeers() {
			if peer.GetState() == gmsv1.Peer_CONNECTED {
				return nil
			}
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("%s cannot reach its partner; --log-level info shows why", a.Domain())
		}
	}
}
