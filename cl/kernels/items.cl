// What the matrix-free kernels share whose items take one ray or one cell. It follows rays.cl.

// narrow limits the planes, counted from the grid's centre, to those where a ray is near the grid.
ALWAYS_INLINE real2 narrow(real2 planes, Course c, int size) {
  real reach = size * (real)0.5f + 2;
  if (c.slope == 0)
    return fabs(c.middle) < reach ? planes : (real2)(1, 0);
  real a = (-reach - c.middle) / c.slope, b = (reach - c.middle) / c.slope;
  return (real2)(fmax(planes.x, fmin(a, b)), fmin(planes.y, fmax(a, b)));
}

// locate gives a cell's centre, and returns the border below it along each axis, as a Course counts them.
ALWAYS_INLINE real4 locate(__global const RaySet *scan, long cell, real centre[3]) {
  real below[3];
#pragma unroll
  for (int a = 0; a < 3; a++) {
    int size = (int)scan->size[a], index = (int)(cell % size);
    cell /= size;
    centre[a] = index - (size - 1) * (real)0.5f;
    below[a] = index - size / 2;
  }
  return (real4)(below[0], below[1], below[2], 0);
}

// cellShadow returns the pixels whose rays may have an entry in a cell, as shadow does.
ALWAYS_INLINE int4 cellShadow(__global const RaySet *scan, __global const View *view, const real centre[3]) {
  // Joseph's weights reach a whole cell across the main axis, and nothing along it.
  int axes = (int)view->axes;
  real reach[3];
#pragma unroll
  for (int a = 0; a < 3; a++)
    reach[a] = !JOSEPH ? (real)0.5f : axes == 1 << a ? 0 : 1;
  return shadow(scan, view, centre, reach);
}
