//go:build linux

package main

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"strings"
)

// meteredTurn is a turn that also says how many calls or messages it took.
type meteredTurn func(context.Context) (figure float64, units int, err error)

func (b *bench) rate(callers int, do operation) meteredTurn {
	return func(ctx context.Context) (float64, int, error) {
		times, perSecond, err := b.drive(ctx, callers, do)
		return perSecond, len(times), err
	}
}

// meter adds up the turns of one side.
type meter struct {
	units            int
	generatorSeconds float64
}

func (m *meter) of(side meteredTurn) turn {
	return func(ctx context.Context) (float64, error) {
		before, err := cpuSecondsOf(os.Getpid())
		if err != nil {
			return 0, err
		}
		figure, units, err := side(ctx)
		if err != nil {
			return 0, err
		}
		after, err := cpuSecondsOf(os.Getpid())
		if err != nil {
			return 0, err
		}
		m.units += units
		m.generatorSeconds += after[0] - before[0]
		return figure, nil
	}
}

func (m *meter) microsecondsEach(seconds float64) string {
	each := seconds / float64(m.units) * 1e6
	if each < 10 {
		return fmt.Sprintf("%.1f", each)
	}
	return count(each)
}

// inMeteredTurns is inTurns for gms and etcd, and also returns the cells for the processor time of one unit.
// A server's time counts during the other side's turns too, since it may put work off.
func (c *comparison) inMeteredTurns(
	ctx context.Context, rounds int, gms *process, ours, theirs meteredTurn,
) (medians []float64, cells []string, err error) {
	servers := []int{gms.cmd.Process.Pid, c.peer.cmd.Process.Pid}
	if c.store != nil {
		servers = append(servers, c.store.cmd.Process.Pid)
	}
	before, err := cpuSecondsOf(servers...)
	if err != nil {
		return nil, nil, err
	}
	var us, them meter
	medians, err = inTurns(ctx, rounds, us.of(ours), them.of(theirs))
	if err != nil {
		return nil, nil, err
	}
	after, err := cpuSecondsOf(servers...)
	if err != nil {
		return nil, nil, err
	}
	ourServers := us.microsecondsEach(after[0] - before[0])
	if c.store != nil {
		ourServers += " + " + us.microsecondsEach(after[2]-before[2])
	}
	return medians, []string{
		fmt.Sprintf("%s to %s µs", ourServers, them.microsecondsEach(after[1]-before[1])),
		fmt.Sprintf("%s to %s µs", us.microsecondsEach(us.generatorSeconds), them.microsecondsEach(them.generatorSeconds)),
	}, nil
}

// cpuSecondsOf returns the processor time that each process has used.
func cpuSecondsOf(pids ...int) (seconds []float64, err error) {
	const userTime, ticksPerSecond = 11, 100 // proc(5). The system time follows.
	for _, pid := range pids {
		stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
		if err != nil {
			return nil, err
		}
		fields := strings.Fields(string(stat[bytes.LastIndexByte(stat, ')')+1:]))
		var user, system float64
		if _, err := fmt.Sscan(fields[userTime]+" "+fields[userTime+1], &user, &system); err != nil {
			return nil, err
		}
		seconds = append(seconds, (user+system)/ticksPerSecond)
	}
	return seconds, nil
}
