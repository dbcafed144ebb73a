import { createContext } from 'preact'
import { useContext } from 'preact/hooks'
import { type Loading, useLoad } from './loading.js'
import { api, type Overview } from './session.js'

/** Who is managing whom. */
export interface Scope {
  readonly caller: Overview
  /** The tenant that is managed, or null for the host. */
  readonly tenantId: string | null
  /** What to call that tenant: its name, or else its id. */
  readonly tenantName: string | null
  /** The query that aims a call at that tenant. It is empty in the caller's own. */
  readonly query: { readonly tenantId?: string }
  readonly params: URLSearchParams
  /** The loading of the name of a tenant other than the caller's own. */
  readonly naming: Pick<Loading<unknown>, 'busy' | 'reload'>
}

/** The host names the tenant to manage in the address. Everyone else manages their own. */
export const useScopeOf = (caller: Overview, params: URLSearchParams): Scope => {
  const other = (caller.may.otherTenants && params.get('tenant')) || undefined
  const query = other ? { tenantId: other } : {}
  const naming = useLoad(
    async (signal) =>
      other ? { id: other, name: (await api.getOverview({ query }, { signal })).tenantName } : undefined,
    [other],
  )
  const own = { id: caller.tenantId, name: caller.tenantName }
  const { id, name } = other === undefined ? own : naming.data?.id === other ? naming.data : { id: other, name: null }
  return { caller, params, tenantId: id, tenantName: name ?? id, query, naming }
}

export const ScopeContext = createContext<Scope | undefined>(undefined)

export const useScope = (): Scope => useContext(ScopeContext) as Scope

/** Where something is, for the end of a sentence. */
export const placeOf = ({ tenantName }: Scope): string =>
  tenantName === null ? 'on the host' : `in the tenant ${tenantName}`
