import * as t from 'io-ts'
import { DateTime, Integer } from '../../contracts/codecs.js'
import { annotate } from '../../core/schemas/annotations.js'
import { Limit, nullable, PageSize, routesWith, target, texts } from './common.js'

export const QuotaUse = t.type(
  {
    /** Names the quota in a path. `name` is its feature's, which two quotas may share. */
    id: t.string,
    ...texts,
    period: t.keyof({ day: null, month: null, 'billing-month': null, total: null }),
    used: Integer,
    limit: Limit,
    remaining: Limit,
    resetsAt: nullable(DateTime),
  },
  'QuotaUse',
)

const route = routesWith({ permission: { anyOf: ['tenantry:features', 'tenantry:settings'] } })

export const quotaEndpoints = {
  listQuotas: route('GET', '/quotas', {
    summary: "The tenant's use of each quota in the current period",
    response: t.type({ quotas: t.array(QuotaUse) }),
  }),
  getQuotaHistory: route('GET', '/quotas/:id/history', {
    summary: "The tenant's use of a quota in each period, newest first",
    query: t.partial({ ...target, limit: PageSize }),
    response: t.type({ periods: t.readonlyArray(t.type({ startsAt: nullable(DateTime), used: Integer })) }),
  }),
  setQuotaUse: route('PUT', '/quotas/:id', {
    summary: "Replace the tenant's count for the current period",
    // A tenant's own administrator may see a count, but must not reset it.
    access: { permission: 'tenantry:features' },
    body: t.type({ used: annotate(Integer, { minimum: 0 }) }),
    response: QuotaUse,
  }),
}
