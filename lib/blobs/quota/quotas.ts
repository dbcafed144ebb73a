import { show } from '../../core/errors.js'
import { checkDefinition, hasMethods, isRecord } from '../../core/options.js'
import { didYouMean } from '../../core/suggest.js'
import type { FullQuota } from '../../features/quota/index.js'
import type { ContainerOptions } from '../containers.js'

/** What a blob store uses of a quota from `createQuota`. */
export type ByteQuota = Pick<FullQuota, 'period' | 'consume' | 'release' | 'usage' | 'set'>

export type Quotas = ReadonlyMap<string, ByteQuota>

export const checkQuotas = (quotas: Readonly<Record<string, ByteQuota>> = {}): Quotas => {
  checkDefinition(
    isRecord(quotas) && !(Symbol.iterator in quotas),
    `createBlobStore: quotas must be a plain object with quotas by name, but is ${show(quotas)}.`,
  )
  for (const [name, quota] of Object.entries<unknown>(quotas)) {
    checkDefinition(
      hasMethods(quota, 'consume', 'release', 'usage', 'set'),
      `createBlobStore: quotas[${show(name)}] must come from createQuota, but is ${show(quota)}.`,
    )
  }
  return new Map(Object.entries(quotas))
}

/** The quota that a container's options name, if any. `what` begins the message, as in `The container "files"`. */
export const quotaOf = (
  quotas: Quotas,
  { quota: name, multiTenant }: Partial<ContainerOptions>,
  what: string,
): ByteQuota | undefined => {
  if (name === undefined) return undefined
  const quota = quotas.get(name)
  const named = `${what} has the quota ${show(name)}`
  if (quota === undefined) {
    const remedy = didYouMean(name, [...quotas.keys()]) || ' Add it to the option quotas.'
    checkDefinition(false, `${named}, which does not exist.${remedy}`)
  }
  checkDefinition(quota.period === 'total', `${named}, whose period must be "total", but is ${show(quota.period)}.`)
  checkDefinition(multiTenant !== false, `${named}, but is shared, so its bytes are no tenant's. Remove one option.`)
  return quota
}
