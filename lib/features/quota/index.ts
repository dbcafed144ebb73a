export type { QuotaPeriod } from './periods.js'
export { checkAmount, createQuota } from './quota.js'
export type { QuotaThresholds, ThresholdNotice } from './thresholds.js'
export type * from './types.js'
