/** Whether this is `npm run test:long`. */
export const isLongRun = process.env.PMKV_LONG === '1'

export function scaled(short, long) {
  return isLongRun ? long : short
}
