import type { VNode } from 'preact'
import type { Write } from '../parts/changes.js'
import { Named } from '../parts/page.js'
import type { Option, Question } from '../state/prompts.js'
import { goTo, linkTo } from '../state/route.js'
import { useScope } from '../state/scope.js'
import { api, patientApi } from '../state/session.js'
import { Directory, ifUnchanged } from './directory.js'
import { useEditionNames } from './edition-list.js'
import { EditionInForce, Status } from './tenant.js'
import { type Tenant, TenantDialog } from './tenant-dialog.js'

export const Tenants = (): VNode => {
  const { caller, tenantId } = useScope()
  const editions = useEditionNames()

  const removalOf = ({ id, name, etag }: Tenant): Question<Option & Write> => {
    const leave = (): void => (id === tenantId ? goTo('tenants', { tenant: undefined }) : undefined)
    const deletion: Option & Write = {
      action: 'Delete tenant',
      text:
        'Its members, grants, shares, settings, features and quota counts go for good, and its id can never be used again. ' +
        "Its files, its audit log, its events and its rows in the application's tables stay.",
      told: `Deleted ${name ?? id}`,
      doing: 'Deleting the tenant…',
      run: () => ifUnchanged(etag, (options) => api.removeTenant({ params: { id } }, options)).then(leave),
    }
    const erasure: Option & Write = {
      action: 'Erase everything',
      text:
        'Its files, its audit log and its events go too, with its rows in the tables that the application has declared. ' +
        'Backups, other tables and other services, such as billing, keep what they have.',
      told: `Erased ${name ?? id}`,
      doing: 'Erasing the tenant…',
      run: () => ifUnchanged(etag, (options) => patientApi.eraseTenant({ params: { id } }, options)).then(leave),
    }
    return {
      title: `Delete the tenant ${name ?? id}?`,
      options: caller.may.erase ? [deletion, erasure] : [deletion],
      proof: id,
    }
  }

  return (
    <Directory<Tenant>
      noun="tenant"
      icon="building"
      lead="Your customers, and the edition that each is on."
      fetchPage={(query, options) => api.listTenants({ query }, options)}
      columns={{
        Tenant: ({ id, name }) => <Named of={{ name: id, displayName: name ?? id }} />,
        Edition: (tenant) => <EditionInForce tenant={tenant} names={editions.data} />,
        Status: (tenant) => <Status tenant={tenant} />,
      }}
      linksFor={({ id }) => (
        <a class="link" aria-label={`Manage ${id}`} href={linkTo('tenant', { tenant: id })}>
          Manage
        </a>
      )}
      removalOf={removalOf}
      Dialog={TenantDialog}
    />
  )
}
