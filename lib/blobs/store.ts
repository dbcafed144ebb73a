import { clockOf } from '../core/clock.js'
import { checkContext, type Context } from '../core/context.js'
import { checkId, checkTenantId, type TenantId } from '../core/ids.js'
import { checkDefinition, checkKeys, isRecord } from '../core/options.js'
import { checkResolvers, type Pipeline } from '../core/pipeline.js'
import { backendOf, type Store } from '../store/store.js'
import { type BlobContainer, containerOf, defaultContainer } from './containers.js'
import { type BlobOperations, checkNoOptions, operationsOf, type View } from './handle.js'
import { type Inventory, inventoryOf, type TenantFile } from './inventory.js'
import { checkLinkRoute, type LinkOptions, type LinkRoute } from './link-route.js'
import { type LinkOperations, linksOf } from './links.js'
import { ownerPrefixOf, placeOf } from './names.js'
import { erasePrefix, purgePrefix } from './purge.js'
import { createBlobLocks, whileLocked } from './quota/locks.js'
import { type ByteQuota, checkQuotas, quotaOf } from './quota/quotas.js'
import { createRemovals } from './removed-tenants.js'
import { type BlobResolver, collectOptions, declarationsOf, withDefaults } from './resolvers.js'

/** One container as one tenant sees it. It checks no permissions: guard the route that uses it. */
export interface BlobHandle extends BlobOperations, LinkOperations {}

export interface BlobStore {
  container(context: Context, container?: BlobContainer | string): BlobHandle
  /** Deletes one tenant's blobs in one container, never shared ones, and resolves to their number. */
  purge(owner: { readonly tenantId: TenantId }, container?: BlobContainer | string): Promise<number>
}

export interface MeteredBlobStore extends BlobStore {
  /** Sets each quota that containers name to the bytes that the tenant has in them, and resolves to those counts. */
  recount(owner: { readonly tenantId: TenantId }): Promise<Readonly<Record<string, number>>>
}

export interface BlobStoreOptions {
  readonly resolvers: Pipeline<BlobResolver>
  /** For the links that a provider cannot make itself. */
  readonly links?: LinkOptions
  /** The quotas that a container's option `quota` can name. */
  readonly quotas?: Readonly<Record<string, ByteQuota>>
  /** The store of the tenants. With it, nothing is saved for one that was removed. */
  readonly store?: Store
  /** The clock by which links expire. */
  readonly now?: () => Date
}

// A registered symbol, so that the Express route finds it on a wrapped store and from another copy of the package.
const routeKey = Symbol.for('tenantry.blobLinks')

export const linkRouteOf = (blobs: BlobStore): LinkRoute | undefined =>
  (blobs as { readonly [routeKey]?: LinkRoute } | undefined)?.[routeKey]

/** One tenant's blobs in every container, whether or not the tenant still exists. */
export interface TenantFiles {
  list(tenantId: string): AsyncIterable<TenantFile>
  /**
   * Finds the tenant's providers, and those that it would have in each of `otherwise`. The result deletes its blobs on
   * all of them, and changes no quota.
   */
  eraser(tenantId: string, otherwise: readonly Context[]): Promise<() => Promise<void>>
}

const filesKey = Symbol.for('tenantry.tenantFiles')

/** `blobs` must come from `createBlobStore`. */
export const tenantFilesOf = (blobs: BlobStore): TenantFiles =>
  (blobs as BlobStore & { readonly [filesKey]: TenantFiles })[filesKey]

/** Takes a whole context too, but nothing else: `{ tenantId, container }` must not purge the default container. */
const ownerOf = (owner: Context, method: string, extra: readonly unknown[]): Context => {
  checkTenantId(owner?.tenantId)
  checkKeys(owner, ['tenantId', 'principal', 'correlationId', 'culture'], method, 'invalid-value')
  checkNoOptions(method, extra)
  return checkContext(owner)
}

const subjectOf = (container?: string): string => (container ? `The container "${container}"` : 'A container')

/**
 * Makes a blob store, in which each tenant has its own blobs in every container.
 *
 * @example
 * const blobs = createBlobStore({ resolvers: blobResolvers({ default: { provider: memoryBlobs() } }) })
 * await blobs.container(context, 'invoices').save('2024/1.pdf', stream)
 */
export const createBlobStore = (options: BlobStoreOptions): MeteredBlobStore => {
  checkKeys(options, ['resolvers', 'links', 'quotas', 'store', 'now'], 'createBlobStore')
  const { links } = options
  const removals = createRemovals(options.store === undefined ? undefined : backendOf(options.store, 'createBlobStore'))
  const now = clockOf(options.now, 'createBlobStore')
  const pipeline = checkResolvers(options.resolvers, [])
  checkDefinition(
    pipeline.length > 0,
    'createBlobStore: resolvers is empty. Use blobResolvers({ default: { provider } }).',
  )
  const route = links === undefined ? undefined : checkLinkRoute(links, now)
  const quotas = checkQuotas(options.quotas)
  for (const declared of declarationsOf(pipeline)) quotaOf(quotas, declared.options, subjectOf(declared.container))
  const locks = createBlobLocks()

  const optionsFor = (context: Context, container: BlobContainer) =>
    collectOptions(pipeline, Object.freeze({ context, container }), quotas.size > 0)

  const viewOf = (caller: Context, given: BlobContainer | string = defaultContainer): View => {
    const [context, container] = [checkContext(caller), containerOf(given, 'invalid-value')]
    const locate: View['locate'] = async () => {
      const found = withDefaults(await optionsFor(context, container), container)
      const quota = quotaOf(quotas, found, subjectOf(container.name))
      const owner = found.multiTenant ? context.tenantId : null
      const place = placeOf(owner, container.name)
      return { ...found, place, whileLive: removals.whileLive(owner), meter: quota && { quota, context, locks } }
    }
    return { context, container, locate }
  }

  const inventoryFor = (context: Context): Inventory =>
    inventoryOf(pipeline, context, (name) => optionsFor(context, Object.freeze({ name })))

  const recount = async (context: Context): Promise<Record<string, number>> => {
    const inventory = inventoryFor(context)
    const counts = new Map((await inventory.quotaNames()).map((name) => [name, 0]))
    for await (const { options, size } of inventory.files()) {
      if (options.quota !== undefined) counts.set(options.quota, (counts.get(options.quota) ?? 0) + size)
    }
    for (const [quota, bytes] of counts) await quotaOf(quotas, { quota }, subjectOf())?.set(context, bytes)
    return Object.fromEntries(counts)
  }

  const store: MeteredBlobStore = {
    container: (context, container) => {
      const view = viewOf(context, container)
      return Object.freeze({ ...operationsOf(view), ...linksOf(view, route, now) })
    },
    purge: async (owner, container, ...extra: unknown[]) => {
      if (isRecord(container)) checkKeys(container, ['name'], 'purge: container', 'invalid-value')
      const view = viewOf(ownerOf(owner, 'purge', extra), container)
      const { provider, multiTenant, meter } = await view.locate()
      if (!multiTenant && view.context.tenantId === null) return 0
      // The tenant's own place even in a shared container, where it may have blobs from before the sharing.
      return purgePrefix(provider, placeOf(view.context.tenantId, view.container.name), meter)
    },
    recount: async (owner, ...extra: unknown[]) => {
      const context = ownerOf(owner, 'recount', extra)
      return whileLocked(locks.tenant(context.tenantId), () => recount(context))
    },
  }

  // The host's prefix holds the shared containers too, so only a tenant's id is taken.
  const inventoryOfTenant = (tenantId: string): Inventory =>
    inventoryFor(checkContext({ tenantId: checkId(tenantId, 'tenantId') }))
  const tenantFiles: TenantFiles = {
    async *list(tenantId) {
      for await (const { container, name, size } of inventoryOfTenant(tenantId).files()) yield { container, name, size }
    },
    eraser: async (tenantId, otherwise) => {
      const providers = new Set(await inventoryOfTenant(tenantId).providers())
      // A resolver may have no answer for a plan that the tenant was never on.
      for (const context of otherwise) {
        const inventory = inventoryFor(context)
        for (const provider of await inventory.providers().catch(() => [])) providers.add(provider)
      }
      removals.erasing(tenantId)
      return () => erasePrefix(providers, ownerPrefixOf(tenantId))
    },
  }
  return Object.freeze({ ...store, [routeKey]: route, [filesKey]: tenantFiles })
}
