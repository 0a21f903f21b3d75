//go:build unix

package main

import (
	"os/exec"
	"syscall"
)

// shellCommand gives the command a process group of its own, so that Ctrl-C lets
// it finish and killCommand reaches its children.
func shellCommand(command string) *exec.Cmd {
	cmd := exec.Command("sh", "-c", command)
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	return cmd
}

func killCommand(cmd *exec.Cmd) {
	_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) // fails only if it has ended
}
