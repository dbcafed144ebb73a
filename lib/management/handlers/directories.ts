import * as O from 'fp-ts/lib/Option.js'
import type * as t from 'io-ts'
import { show, tenantryError } from '../../core/errors.js'
import { limits } from '../../core/limits.js'
import type { WriteOptions } from '../../store/write-options.js'
import { type Edition, type EditionDirectory, versionOfEdition } from '../../tenants/editions.js'
import { tenantNames } from '../../tenants/names.js'
import type { Page, Records } from '../../tenants/records.js'
import { setUpOf } from '../../tenants/set-up.js'
import { damagedTenant, editedFieldsOf, versionOfTenant } from '../../tenants/stored.js'
import { editionInForce } from '../../tenants/tenant.js'
import type { Tenant, TenantDirectory } from '../../tenants/tenants.js'
import type { editionEndpoints, EditionRecord, tenantEndpoints, TenantRecord } from '../contract/directories.js'
import { type Found, type Search, searchList, searchPage } from '../paging.js'
import type { Parts } from '../parts.js'
import { type Handlers, type Managed, tagged } from '../request.js'

interface Directory<Entry> extends Records<Entry> {
  save(record: { readonly id: string }, options: WriteOptions): Promise<void>
  remove(id: string, options: WriteOptions): Promise<void>
}

interface RecordKind<Entry, View> {
  readonly noun: 'tenant' | 'edition'
  readonly find: (id: string) => Promise<Entry | undefined>
  readonly viewOf: (entry: Entry) => View
  /** What a search looks at beside the id. */
  readonly namesOf: (entry: Entry) => string[]
}

type RecordRequest = Managed & { readonly params: { id: string } }

/** Tenants and editions are listed, read, saved and removed alike. */
const recordHandlers = <Entry extends { readonly id: string }, View extends { etag: string }>(
  directory: Directory<Entry>,
  { noun, find: findEntry, viewOf, namesOf }: RecordKind<Entry, View>,
) => {
  const find = async ({ params: { id } }: RecordRequest): Promise<Entry> => {
    const found = await findEntry(id)
    if (found !== undefined) return found
    throw tenantryError(noun === 'tenant' ? 'tenant-not-found' : 'not-found', `There is no ${noun} ${show(id)}.`)
  }

  const get = async (request: RecordRequest): Promise<View> => tagged(request, viewOf(await find(request)))

  return {
    list: async ({ query }: { readonly query: Search }): Promise<Found<View>> => {
      // Without a search, one entry more than the page holds tells whether there is a next one.
      const size = query.search ? limits.pageSize : Math.min((query.limit ?? 100) + 1, limits.pageSize)
      const list = (page: Page) => directory.list(page)
      const { items, next } = await searchList(query, list, (entry) => [entry.id, ...namesOf(entry)], size)
      return { items: items.map(viewOf), next }
    },
    get,
    save: async (request: RecordRequest & { readonly body: object }): Promise<View> => {
      await directory.save({ ...request.body, id: request.params.id }, request.write)
      return get(request)
    },
    remove: async (request: RecordRequest): Promise<void> => directory.remove((await find(request)).id, request.write),
  }
}

export const tenantHandlers = (
  tenants: TenantDirectory,
  { eraseTenant }: Parts,
): Partial<Handlers<typeof tenantEndpoints>> => {
  const setUp = setUpOf(tenants)

  // A damaged record is shown, so that it can be mended or removed.
  const find = (id: string): Promise<Tenant | undefined> =>
    Promise.resolve(tenants.find(id)).then(O.toUndefined, (error) => damagedTenant(id, error))

  const viewOf = (tenant: Tenant): t.TypeOf<typeof TenantRecord> => ({
    ...editedFieldsOf(tenant),
    // The end of a trial is no edit, so it leaves the version alone.
    editionInForce: editionInForce(tenant, (setUp?.now ?? Date.now)()) ?? null,
    etag: versionOfTenant(tenant),
    unreadable: tenant.unreadable,
  })

  const namesOf = ({ name }: Tenant): string[] => [name ?? '']
  const { list, get, save, remove } = recordHandlers(tenants, { noun: 'tenant', find, viewOf, namesOf })

  return {
    listTenants: async ({ query }) => {
      // The names alone are faster to search than `list`, unless the application made or wrapped the directory.
      if (!query.search || setUp === undefined) return list({ query })
      const names = (after?: string) => tenantNames(setUp.backend, after)
      const { items, next } = await searchPage(query, names, (texts) => texts)
      const found = await Promise.all(items.map(([id]) => find(id)))
      return { items: found.flatMap((tenant) => (tenant === undefined ? [] : [viewOf(tenant)])), next }
    },
    getTenant: get,
    saveTenant: save,
    removeTenant: remove,
    // It also takes a tenant that was removed, whose files and history are still there.
    eraseTenant: eraseTenant && (({ params, write }) => eraseTenant(params.id, write)),
  }
}

export const editionHandlers = (editions: EditionDirectory): Handlers<typeof editionEndpoints> => {
  const { list, get, save, remove } = recordHandlers<Edition, t.TypeOf<typeof EditionRecord>>(editions, {
    noun: 'edition',
    find: async (id) => O.toUndefined(await editions.find(id)),
    viewOf: (edition) => ({
      id: edition.id,
      displayName: edition.displayName ?? null,
      etag: versionOfEdition(edition),
      inCode: setUpOf(editions)?.editions.has(edition.id) ?? false,
    }),
    namesOf: ({ displayName = '' }) => (typeof displayName === 'string' ? [displayName] : Object.values(displayName)),
  })
  return { listEditions: list, getEdition: get, saveEdition: save, removeEdition: remove }
}
