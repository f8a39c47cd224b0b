/** Each type of key event, in words. */
export const TYPE_NAMES: Partial<Record<string, string>> = {
  icp: 'inception',
  rot: 'rotation',
  ixn: 'interaction',
  dip: 'delegated inception',
  drt: 'delegated rotation',
};
