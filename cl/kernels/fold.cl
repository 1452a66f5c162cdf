// fold is one level of a reduction's tree: out[j] folds in[j], in[j + outputs], and so on.
kernel void fold(global real *restrict out, int outputs, global const real *restrict in, int inputs, int how) {
  const int j = get_global_id(0);
  if (j >= outputs) return;
  real total = FOLD_START(how);
  for (int i = j; i < inputs; i += outputs) total = FOLD(how, total, in[i]);
  out[j] = total;
}
