package main

import (
	"os/exec"
	"syscall"
)

// shellCommand gives the command a process group of its own, so that Ctrl-C lets
// it finish. The line is passed whole, as cmd has its own rules for quotes.
func shellCommand(command string) *exec.Cmd {
	cmd := exec.Command("cmd")
	cmd.SysProcAttr = &syscall.SysProcAttr{CmdLine: `cmd /S /C "` + command + `"`, CreationFlags: syscall.CREATE_NEW_PROCESS_GROUP}
	return cmd
}

func killCommand(cmd *exec.Cmd) {
	_ = cmd.Process.Kill() // fails only if it has ended
}
