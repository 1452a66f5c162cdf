package main

import (
	"fmt"
	"io"
	"os"
	"runtime/debug"
	"strconv"

	"github.com/urfave/cli/v2"

	"github.com/gpurecon/gpurecon/internal/run/mpi"
)

// onCluster gives a command the flag --mpi. With it, c.Context holds the ranks,
// only the first of them prints, and all end with the same outcome.
func onCluster(command *cli.Command) *cli.Command {
	command.Flags = append(command.Flags, &cli.BoolFlag{Name: "mpi", Category: "Computing",
		Usage: "share the work among the ranks that mpirun or srun started"})
	action := command.Action
	command.Action = func(c *cli.Context) error {
		if !c.Bool("mpi") {
			if n := launchedRanks(); n > 1 {
				warnf(c, "mpirun started %d ranks, and without --mpi each does all the work", n)
			}
			return action(c)
		}
		world, err := mpi.Join()
		if err != nil {
			return fmt.Errorf("--mpi: %w", err)
		}
		stderr := c.App.ErrWriter
		defer func() {
			if fault := recover(); fault != nil {
				fmt.Fprintf(stderr, "gpurecon: internal error on rank %d, please report it: %v\n%s", world.Rank(), fault, debug.Stack())
				world.Abort()
			}
		}()
		if world.Rank() != 0 {
			c.App.Writer, c.App.ErrWriter = io.Discard, io.Discard
		}
		report := func(err error) {
			printError(c.App.ErrWriter, err)
			c.App.ErrWriter = io.Discard // or it is printed again on the way out
		}
		if n := launchedRanks(); n > 1 && world.Size() == 1 {
			return world.Leave(fmt.Errorf("%d ranks were started, but MPI finds only one: "+
				"use the mpirun of the library that gpurecon was built with", n), report)
		}
		c.Context = mpi.NewContext(c.Context, world)
		return world.Leave(action(c), report)
	}
	return command
}

// launchedRanks returns the number of ranks that a launcher says it started, or 0.
func launchedRanks() int {
	for _, name := range []string{"OMPI_COMM_WORLD_SIZE", "PMI_SIZE"} {
		if n, err := strconv.Atoi(os.Getenv(name)); err == nil {
			return n
		}
	}
	return 0
}
