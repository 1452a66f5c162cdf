package cl

import (
	"errors"
	"fmt"
)

// Status is an OpenCL error code. This package's errors wrap it.
type Status int32

// The statuses that callers act on.
const (
	DeviceNotFound       Status = -1
	AllocationFailure    Status = -4
	OutOfResources       Status = -5
	OutOfHostMemory      Status = -6
	BuildFailure         Status = -11
	InvalidBinary        Status = -42
	InvalidWorkGroupSize Status = -54
	InvalidBufferSize    Status = -61
	platformNotFound     Status = -1001
)

// The specification numbers its run-time errors down from −1, and its errors of use from −30.
var statusNames = [...]string{
	1: "DEVICE_NOT_FOUND", "DEVICE_NOT_AVAILABLE", "COMPILER_NOT_AVAILABLE", "MEM_OBJECT_ALLOCATION_FAILURE",
	"OUT_OF_RESOURCES", "OUT_OF_HOST_MEMORY", "PROFILING_INFO_NOT_AVAILABLE", "MEM_COPY_OVERLAP",
	"IMAGE_FORMAT_MISMATCH", "IMAGE_FORMAT_NOT_SUPPORTED", "BUILD_PROGRAM_FAILURE", "MAP_FAILURE",
	"MISALIGNED_SUB_BUFFER_OFFSET", "EXEC_STATUS_ERROR_FOR_EVENTS_IN_WAIT_LIST", "COMPILE_PROGRAM_FAILURE",
	"LINKER_NOT_AVAILABLE", "LINK_PROGRAM_FAILURE", "DEVICE_PARTITION_FAILED", "KERNEL_ARG_INFO_NOT_AVAILABLE",
	30: "INVALID_VALUE", "INVALID_DEVICE_TYPE", "INVALID_PLATFORM", "INVALID_DEVICE", "INVALID_CONTEXT",
	"INVALID_QUEUE_PROPERTIES", "INVALID_COMMAND_QUEUE", "INVALID_HOST_PTR", "INVALID_MEM_OBJECT",
	"INVALID_IMAGE_FORMAT_DESCRIPTOR", "INVALID_IMAGE_SIZE", "INVALID_SAMPLER", "INVALID_BINARY",
	"INVALID_BUILD_OPTIONS", "INVALID_PROGRAM", "INVALID_PROGRAM_EXECUTABLE", "INVALID_KERNEL_NAME",
	"INVALID_KERNEL_DEFINITION", "INVALID_KERNEL", "INVALID_ARG_INDEX", "INVALID_ARG_VALUE", "INVALID_ARG_SIZE",
	"INVALID_KERNEL_ARGS", "INVALID_WORK_DIMENSION", "INVALID_WORK_GROUP_SIZE", "INVALID_WORK_ITEM_SIZE",
	"INVALID_GLOBAL_OFFSET", "INVALID_EVENT_WAIT_LIST", "INVALID_EVENT", "INVALID_OPERATION", "INVALID_GL_OBJECT",
	"INVALID_BUFFER_SIZE", "INVALID_MIP_LEVEL", "INVALID_GLOBAL_WORK_SIZE", "INVALID_PROPERTY",
	"INVALID_IMAGE_DESCRIPTOR", "INVALID_COMPILER_OPTIONS", "INVALID_LINKER_OPTIONS", "INVALID_DEVICE_PARTITION_COUNT",
}

// Error gives the status's name in the specification, and its number.
func (s Status) Error() string {
	name := "an error of the driver's own"
	if i := -int(s); i > 0 && i < len(statusNames) && statusNames[i] != "" {
		name = "CL_" + statusNames[i]
	} else if s == platformNotFound {
		name = "CL_PLATFORM_NOT_FOUND_KHR"
	}
	return fmt.Sprintf("%s (%d)", name, int32(s))
}

// OutOfMemory reports whether err means that memory ran out. Drivers allocate
// late, so it can come from a buffer's first use as well as from NewBuffer.
func OutOfMemory(err error) bool {
	return errors.Is(err, AllocationFailure) || errors.Is(err, OutOfResources) || errors.Is(err, OutOfHostMemory)
}
