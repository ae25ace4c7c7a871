package diameter

import (
	"fmt"
	"runtime/debug"
)

// Recover turns a panic into an error that has its stack. Every goroutine that reads a peer's messages defers it.
func Recover(err *error) {
	if cause := recover(); cause != nil {
		*err = fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
	}
}
