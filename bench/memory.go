package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
)

// measureMemory is the first argument with which a hook runs this program again.
const measureMemory = "measure-memory"

// memory wraps the hook, since the push's own peak would be git's.
func (l *lab) memory() {
	a := l.gated(l.generate(shape{flags: 10_000}))
	self, err := os.Executable()
	check(err)
	record := filepath.Join(l.dir, "peaks")
	l.write(a.dir+"/hooks/pre-receive", fmt.Sprintf("#!/bin/sh\nexec '%s' %s '%s' '%s' hook pre-receive --settings gatekeeper.toml\n",
		self, measureMemory, record, l.binary), 0o700)
	l.write(a.dir+"/hooks/post-receive", "#!/bin/sh\nexec '"+l.binary+"' hook post-receive --settings gatekeeper.toml\n", 0o700)
	l.race(a)
	peaks, err := os.ReadFile(record)
	check(err)
	most := 0
	for peak := range strings.FieldsSeq(string(peaks)) {
		kib, err := strconv.Atoi(peak)
		check(err)
		most = max(most, kib)
	}
	l.row("hook's peak memory, flag edit at 10,000 flags", fmt.Sprintf("%.1f MiB", float64(most)/1024), "64 MiB", "the highest of %d pushes", warmUp+*runs)
}

func runMeasured(record string, command []string) int {
	cmd := exec.Command(command[0], command[1:]...)
	cmd.Stdin, cmd.Stderr = os.Stdin, os.Stderr
	_ = cmd.Run() // its status is passed on
	file, err := os.OpenFile(record, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	check(err)
	defer file.Close()
	fmt.Fprintln(file, cmd.ProcessState.SysUsage().(*syscall.Rusage).Maxrss)
	return cmd.ProcessState.ExitCode()
}
