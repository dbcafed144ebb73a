import type * as t from 'io-ts'
import { createContext } from '../../core/context.js'
import { checkPageSize } from '../../store/pages.js'
import type { quotaEndpoints, QuotaUse } from '../contract/quotas.js'
import type { Parts } from '../parts.js'
import { found, type Handlers, type Managed, notManaged, textsFor } from '../request.js'

export const quotaHandlers = (quotas: NonNullable<Parts['quotas']>): Handlers<typeof quotaEndpoints> => {
  const find = (id: string) => found(quotas.get(id), 'quota', id)

  const useOf = async ({ context, tenantId }: Managed, id: string): Promise<t.TypeOf<typeof QuotaUse>> => {
    const [quota, tenant] = [find(id), createContext({ tenantId })]
    const resetsAt = (await quota.resetsAt?.(tenant)) ?? null
    return { id, ...textsFor(context, quota.limit), period: quota.period, ...(await quota.usage(tenant)), resetsAt }
  }

  return {
    listQuotas: async (request) => ({ quotas: await Promise.all([...quotas.keys()].map((id) => useOf(request, id))) }),

    getQuotaHistory: async ({ tenantId, params, query }) => {
      const quota = find(params.id)
      if (quota.history === undefined) throw notManaged()
      const page = query.limit === undefined ? {} : { limit: checkPageSize(query.limit) }
      return { periods: await quota.history(createContext({ tenantId }), page) }
    },

    setQuotaUse: async (request) => {
      const quota = find(request.params.id)
      if (quota.set === undefined) throw notManaged()
      await quota.set(createContext({ tenantId: request.tenantId }), request.body.used, request.write)
      return useOf(request, request.params.id)
    },
  }
}
