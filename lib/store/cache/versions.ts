import type { TenantId } from '../../core/ids.js'
import type { Holder } from '../adapter.js'

/** The latest version of each tenant that was asked about. */
export interface VersionMap<Entry> {
  /** The tenant's version. One is made if the last has ended. */
  readonly of: (tenantId: TenantId) => Entry
  all(): Iterable<Entry>
  end(tenantId: TenantId): void
  endWhere(test: (version: Entry) => boolean): void
}

/** Anyone can name a tenant, so there must be a bound. Passing it costs the remembered answers, and no query. */
const maxVersions = 50_000

export const createVersionMap = <Entry extends { ended: boolean }>(create: () => Entry): VersionMap<Entry> => {
  const versions = new Map<TenantId, Entry>()

  const end = (tenantId: TenantId): void => {
    const version = versions.get(tenantId)
    if (version !== undefined) version.ended = true
    versions.delete(tenantId)
  }

  const endWhere = (test: (version: Entry) => boolean): void => {
    for (const [tenantId, version] of versions) if (test(version)) end(tenantId)
  }

  return {
    of: (tenantId) => {
      let version = versions.get(tenantId)
      if (version !== undefined) return version
      if (versions.size >= maxVersions) endWhere(() => true)
      versions.set(tenantId, (version = create()))
      return version
    },
    all: () => versions.values(),
    end,
    endWhere,
  }
}

export interface StoreVersion {
  ended: boolean
  /** The editions whose values the tenant's answers came from. */
  editions: readonly string[]
}

/** The host's holders that only checks on the host's side read. */
const isHostsOwn = ({ area, provider }: Holder): boolean =>
  area === 'grants' ||
  area === 'roles' ||
  area === 'createdRoles' ||
  area === 'editions' ||
  (area === 'settings' && provider !== 'A') ||
  (area === 'features' && provider === 'T')

/** Ends the version of each tenant whose answers may have come from one of these holders. */
export const endVersions = (versions: VersionMap<StoreVersion>, holders: readonly Holder[]): void => {
  const editions = new Set<string>()
  for (const holder of holders) {
    // No checker reads these, and a key's last use is noted every minute.
    if (holder.area === 'apiKeys' || holder.area === 'invitations') continue
    if (holder.tenantId !== null || isHostsOwn(holder)) versions.end(holder.tenantId)
    else if (holder.area === 'tenants') versions.end(holder.key)
    else if (holder.area === 'features' && holder.provider === 'E') editions.add(holder.key)
    // What remains, such as the application's settings and the roll-outs, reaches every tenant.
    else return versions.endWhere(() => true)
  }
  if (editions.size > 0) versions.endWhere((version) => version.editions.some((edition) => editions.has(edition)))
}
