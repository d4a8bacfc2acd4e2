// Package process names processes across machines, so that work left by one
// that died can be taken over without waiting for a time-out. It also lets a
// process outlive the push that started it.
package process

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"sync"
	"syscall"
)

// machine names the space in which process ids mean something. Containers
// that share a host name differ in their pid namespace.
var machine = sync.OnceValue(func() string {
	host, _ := os.Hostname()
	space, _ := os.Readlink("/proc/self/ns/pid")
	return host + "/" + space
})

// Self names this process.
func Self() string { return name(os.Getpid()) }

func name(pid int) string { return fmt.Sprintf("%d@%s", pid, machine()) }

// Git names the git process that runs a hook with the given parent, or is "" if it cannot tell.
func Git(pid int) string {
	for range 2 { // a shell stands in between when hooks are chained
		command, _, parent := stat(pid)
		if strings.HasPrefix(command, "git") {
			return name(pid)
		}
		pid = parent
	}
	return ""
}

// stat reads a process's command, state and parent where /proc has them.
func stat(pid int) (command, state string, parent int) {
	data, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	line := string(data)
	open, end := strings.IndexByte(line, '('), strings.LastIndexByte(line, ')')
	if open < 0 || end < open {
		return "", "", 0
	}
	_, _ = fmt.Sscan(line[end+1:], &state, &parent)
	return line[open+1 : end], state, parent
}

// Gone reports whether a named process is known to have ended. One on
// another machine never is.
func Gone(name string) bool {
	number, where, _ := strings.Cut(name, "@")
	pid, err := strconv.Atoi(number)
	if err != nil || pid <= 0 || where != machine() {
		return false
	}
	_, state, _ := stat(pid)
	return state == "Z" || errors.Is(syscall.Kill(pid, 0), syscall.ESRCH)
}
