//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"syscall"
	"time"
)

// timeout bounds every wait. The start with a million groups is the longest.
const timeout = 5 * time.Minute

func (b *bench) build(ctx context.Context) error {
	programs := map[string]string{"etcd": "go.etcd.io/etcd/server/v3"}
	if b.gms == "" {
		b.gms, programs["gms"] = filepath.Join(b.dir, "gms"), "mcptt.example/gms/cmd/gms"
	}
	for name, source := range programs {
		if output, err := exec.CommandContext(ctx, "go", "build", "-o", filepath.Join(b.dir, name), source).CombinedOutput(); err != nil {
			return fmt.Errorf("build %s: %w\n%s", name, err, output)
		}
	}
	return nil
}

// stage holds the processes and connections of one part of a run.
type stage struct {
	*bench
	dir   string
	stops []func()
}

func (b *bench) newStage() (*stage, error) {
	dir, err := os.MkdirTemp(b.dir, "")
	return &stage{bench: b, dir: dir}, err
}

func (s *stage) clear() {
	for i := range s.stops {
		s.stops[len(s.stops)-1-i]()
	}
	os.RemoveAll(s.dir)
}

type process struct {
	cmd   *exec.Cmd
	ended chan struct{}
}

// start returns when ready passes.
func (s *stage) start(ctx context.Context, ready func() error, program string, args ...string) (*process, error) {
	log, err := os.CreateTemp(s.dir, "log")
	if err != nil {
		return nil, err
	}
	defer log.Close()
	p := &process{cmd: exec.Command(program, args...), ended: make(chan struct{})}
	p.cmd.Stdout, p.cmd.Stderr, p.cmd.Env = log, log, []string{"HOME=" + s.dir}
	p.cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if err := p.cmd.Start(); err != nil {
		return nil, err
	}
	go func() {
		defer close(p.ended)
		_ = p.cmd.Wait() // An early end shows as a failure to answer.
	}()
	s.stops = append(s.stops, p.stop)
	if err := await(ctx, p.ended, ready); err != nil {
		output, _ := os.ReadFile(log.Name())
		return nil, fmt.Errorf("%s did not start: %w\n%s", program, err, output)
	}
	return p, nil
}

// stop ends the process and its children, of which Kamailio has several.
func (p *process) stop() {
	for _, signal := range []syscall.Signal{syscall.SIGTERM, syscall.SIGKILL} {
		select {
		case <-p.ended:
			return
		default:
			_ = syscall.Kill(-p.cmd.Process.Pid, signal)
		}
		select {
		case <-p.ended:
		case <-time.After(10 * time.Second):
		}
	}
}

// memory returns a line of /proc/PID/status in bytes.
func (p *process) memory(field string) (float64, error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.cmd.Process.Pid))
	match := regexp.MustCompile(field + `:\s+(\d+) kB`).FindSubmatch(status)
	if match == nil {
		return 0, errors.Join(err, fmt.Errorf("no %s", field))
	}
	kib, err := strconv.ParseFloat(string(match[1]), 64)
	return kib * 1024, err
}

func await(ctx context.Context, hopeless <-chan struct{}, check func() error) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	for poll := time.Tick(5 * time.Millisecond); ; {
		err := check()
		if err == nil {
			return nil
		}
		select {
		case <-poll:
		case <-hopeless:
			return err
		case <-ctx.Done():
			return err
		}
	}
}

// freeAddresses holds all until the last is known, so that they differ.
func freeAddresses(addresses ...*string) error {
	for _, address := range addresses {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return err
		}
		defer listener.Close()
		*address = listener.Addr().String()
	}
	return nil
}

func listening(address string) func() error {
	return func() error {
		conn, err := net.DialTimeout("tcp", address, time.Second)
		if err != nil {
			return err
		}
		return conn.Close()
	}
}
