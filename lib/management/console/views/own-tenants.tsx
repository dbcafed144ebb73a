import type { VNode } from 'preact'
import { isRemoteError } from '../../../client/errors.js'
import { IdForm } from '../parts/form.js'
import { Paged } from '../parts/lists.js'
import { Empty, Failure } from '../parts/states.js'
import { usePages } from '../state/pages.js'
import { api, enterTenant, hasToken, signOut } from '../state/session.js'

/** The tenants in which the caller has a role. */
export const OwnTenants = ({ current, onPick }: { current: string | null; onPick(tenantId: string): void }): VNode => {
  const pages = usePages((query, options) => api.listOwnTenants({ query }, options), 20)
  // Without `ownTenantsRouter` the list is refused like any other call, but an id still opens a tenant.
  if (isRemoteError(pages.error, 'tenant-required')) return <IdForm label="Tenant id" action="Open" onSubmit={onPick} />
  const empty = <Empty icon="building" title="You belong to no tenant" text="Ask an administrator to add you." />
  return (
    <div class="stack picker">
      <Paged pages={pages} empty={empty}>
        {(tenants) => (
          <ul aria-label="Your tenants">
            {tenants.map(({ tenantId, name, roles }) => (
              <li key={tenantId}>
                <button class="line choice" aria-current={tenantId === current} onClick={() => onPick(tenantId)}>
                  <span>
                    {name ?? tenantId} {name !== null && <code>{tenantId}</code>}
                  </span>{' '}
                  <small>{roles.join(', ')}</small>
                </button>
              </li>
            ))}
          </ul>
        )}
      </Paged>
    </div>
  )
}

/** For a caller whose sign-in names no tenant. `error` is why their last choice was refused. */
export const ChooseTenant = ({ error }: { error: unknown }): VNode => (
  <div class="stack">
    <p>You are signed in, but in no tenant yet. This tab keeps your choice.</p>
    <Failure title="You could not enter that tenant" error={error} />
    <OwnTenants current={null} onPick={enterTenant} />
    {hasToken() && (
      <div class="row buttons">
        <button onClick={signOut}>Sign out</button>
      </div>
    )}
  </div>
)
