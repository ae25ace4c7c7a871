//go:build linux

package main

import (
	"fmt"
	"io"
	"os"
	"regexp"
	"runtime"
	"slices"
	"strings"

	"golang.org/x/text/language"
	"golang.org/x/text/message"
)

// report prints Markdown tables, a row as soon as it is known.
type report struct {
	out     io.Writer
	columns int
}

func (r *report) hardware() {
	info, _ := os.ReadFile("/proc/cpuinfo")
	model := regexp.MustCompile(`model name\s*: (.*)|$`).FindSubmatch(info)[1]
	fmt.Fprintf(r.out, "%d cores (%s), %s\n", runtime.NumCPU(), model, runtime.Version())
}

func (r *report) table(title string, heading ...string) {
	r.columns = len(heading)
	fmt.Fprintf(r.out, "\n## %s\n\n", title)
	r.row(heading...)
	fmt.Fprintln(r.out, strings.Repeat("|---", r.columns)+"|")
}

func (r *report) row(cells ...string) {
	fmt.Fprintf(r.out, "| %s |\n", strings.Join(slices.Concat(cells, make([]string, r.columns-len(cells))), " | "))
}

// ratio reports our figure, which comes first, against another.
func (r *report) ratio(work, peer string, show func(float64) string, figures []float64, goal target, more ...string) {
	ratio := figures[0] / figures[1]
	cells := []string{work, show(figures[0]), peer + " " + show(figures[1]), fmt.Sprintf("%.2f", ratio), goal.judge(ratio, "")}
	r.row(append(cells, more...)...)
}

// growth reports a figure for each size, and the last against the first.
func (r *report) growth(work string, show func(float64) string, figures []float64, goal target) {
	cells, ratio := []string{work}, figures[len(figures)-1]/figures[0]
	for _, figure := range figures {
		cells = append(cells, show(figure))
	}
	r.row(append(cells, fmt.Sprintf("%.2f", ratio), goal.judge(ratio, ""))...)
}

// target is a bound on a figure. The zero one is none.
type target struct{ least, most float64 }

func atLeast(least float64) target { return target{least: least} }
func atMost(most float64) target   { return target{most: most} }

func (t target) judge(figure float64, unit string) string {
	text, met := fmt.Sprint("≥ ", t.least, unit), figure >= t.least
	switch {
	case t == target{}:
		return ""
	case t.most != 0:
		text, met = fmt.Sprint("≤ ", t.most, unit), figure <= t.most
	}
	if !met {
		return text + ", **missed**"
	}
	return text
}

func count(n float64) string { return message.NewPrinter(language.English).Sprintf("%.0f", n) }

func perSecond(rate float64) string { return count(rate) + "/s" }

func mebibytes(bytes float64) string { return count(bytes/(1<<20)) + " MiB" }

func duration(seconds float64) string {
	if seconds >= 1 {
		return fmt.Sprintf("%.1f s", seconds)
	}
	if seconds >= 0.1 {
		return count(seconds*1000) + " ms"
	}
	return fmt.Sprintf("%.3g ms", seconds*1000)
}
