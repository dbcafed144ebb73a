import type { ComponentChildren, VNode } from 'preact'
import { useState } from 'preact/hooks'
import { describeValue, type Entry, entriesOf, originOf } from '../forms/values.js'
import { Headings, Named, Page, Table } from '../parts/page.js'
import { Badge, Empty, Loaded } from '../parts/states.js'
import { useLoad } from '../state/loading.js'
import { linkTo } from '../state/route.js'
import { useScope } from '../state/scope.js'
import { api } from '../state/session.js'
import { formatEnd, formatNumber, formatTime, hasPassed } from '../wording.js'
import { useEditionNames } from './edition-list.js'
import { QuotaBars } from './quotas.js'
import { type Tenant, TenantDialog, useAddOnNames } from './tenant-dialog.js'

interface TenantProps {
  tenant: Tenant
  /** Those of the editions. Until they are loaded, ids stand in. */
  names?: ReadonlyMap<string, string>
}

const editionName = (id: string | null, names: TenantProps['names']): VNode =>
  id === null ? <small>No edition</small> : <>{names?.get(id) ?? id}</>

export const EditionInForce = ({ tenant: { edition, editionInForce }, names }: TenantProps): VNode => (
  <span class="chips">
    {editionName(editionInForce, names)} {editionInForce !== edition && <Badge tone="accent">Trial</Badge>}
  </span>
)

export const Status = ({ tenant: { active, unreadable } }: TenantProps): VNode =>
  unreadable === undefined ? (
    <Badge tone={active ? 'good' : 'plain'}>{active ? 'Active' : 'Inactive'}</Badge>
  ) : (
    <>
      <Badge tone="bad">Unreadable</Badge> <span class="fault">{unreadable}</span>
    </>
  )

const Fact = ({ term, children }: { term: string; children: ComponentChildren }): VNode => (
  <div>
    <dt>{term}</dt>
    <dd>{children}</dd>
  </div>
)

const Seats = ({ revision }: { revision: string }): VNode | null => {
  const { query } = useScope()
  const { data } = useLoad((signal) => api.listTenantMembers({ query: { ...query, limit: 1 } }, { signal }), [revision])
  if (data === undefined) return null
  const { used, limit } = data.seats
  return (
    <Fact term="Seats used">
      <a class="link" href={linkTo('members')}>
        {formatNumber(used)} of {limit === Infinity ? 'unlimited' : formatNumber(limit)}
      </a>
    </Fact>
  )
}

const renewalOf = (anchor: Date): string =>
  `on day ${anchor.getUTCDate()}, at ${anchor.toISOString().slice(-13, -8)} UTC`

const Plan = ({ tenant, names }: TenantProps): VNode => {
  const { caller } = useScope()
  const { edition, editionInForce, trial, billingAnchor, addOns, etag } = tenant
  const addOnNames = useAddOnNames().data
  const held = Object.entries(addOns)
  return (
    <dl class="facts padded">
      <Fact term="Edition in force">
        <EditionInForce {...{ tenant, names }} />
        {editionInForce !== edition && <small>After the trial: {editionName(edition, names)}</small>}
      </Fact>
      <Fact term="Trial">
        {trial ? editionName(trial.edition, names) : 'None'}
        {trial && <small>{formatEnd(trial.until)}</small>}
      </Fact>
      <Fact term="Billing anchor">
        {billingAnchor ? formatTime(billingAnchor) : 'None'}
        <small>Billing months renew {billingAnchor ? renewalOf(billingAnchor) : 'by the calendar'}</small>
      </Fact>
      <Fact term="Add-ons">
        {held.length === 0 && 'None'}
        {held.map(([name, quantity]) => (
          <div>
            {formatNumber(quantity)} × {addOnNames?.get(name) ?? name}
          </div>
        ))}
      </Fact>
      {caller.may.members && <Seats revision={etag} />}
      <Fact term="Id">
        <code>{tenant.id}</code>
      </Fact>
      <Fact term="Status">
        <Status tenant={tenant} />
      </Fact>
    </dl>
  )
}

const OverrideRow = ({ entry }: { entry: Entry }): VNode => {
  const { until, value, inherited, error } = entry
  return (
    <tr>
      <th scope="row">
        <Named of={entry} />
      </th>
      <td>{until && hasPassed(until) ? <small>No longer counts</small> : (error ?? describeValue(entry, value))}</td>
      <td>
        {until ? <Badge tone={hasPassed(until) ? 'plain' : 'warn'}>{formatEnd(until)}</Badge> : <small>No end</small>}
      </td>
      <td>
        {inherited.decidedBy !== null && (
          <small>
            Otherwise {describeValue(entry, inherited.value)} from {originOf(inherited.decidedBy)}
          </small>
        )}
      </td>
    </tr>
  )
}

const Overrides = ({ revision }: { revision: string }): VNode => {
  const { query } = useScope()
  const loading = useLoad(
    async (signal) => entriesOf(await api.getTenantFeatures({ query }, { signal })).filter(({ own }) => own),
    [revision],
  )
  return (
    <section class="card">
      <div class="card-head">
        <h2>Overrides</h2>
        <a href={linkTo('features')}>Edit overrides</a>
      </div>
      <Loaded from={loading}>
        {(entries) =>
          entries.length === 0 ? (
            <Empty icon="toggle" title="The tenant has no feature values of its own" />
          ) : (
            <Table label="Overrides" class="records">
              <Headings of={['Feature', 'Value', 'End', 'Without it']} />
              <tbody>
                {entries.map((entry) => (
                  <OverrideRow key={entry.name} entry={entry} />
                ))}
              </tbody>
            </Table>
          )
        }
      </Loaded>
    </section>
  )
}

/** All about the managed tenant's subscription. */
export const TenantPage = (): VNode => {
  const { caller, tenantId } = useScope()
  const id = tenantId as string
  const loading = useLoad((signal) => api.getTenant({ params: { id } }, { signal }))
  const editions = useEditionNames()
  const [editing, setEditing] = useState(false)
  return (
    <Page title={loading.data?.name ?? id} lead="What this tenant subscribes to, and what it has used.">
      <Loaded from={loading}>
        {(tenant) => (
          <div class="stack">
            <section class="card">
              <div class="card-head">
                <h2>Plan</h2>
                <button class="link" onClick={() => setEditing(true)}>
                  Edit plan
                </button>
              </div>
              <Plan tenant={tenant} names={editions.data} />
            </section>
            {caller.may.quotas && <QuotaBars detailed revision={tenant.etag} />}
            {caller.may.features && <Overrides revision={tenant.etag} />}
          </div>
        )}
      </Loaded>
      {editing && <TenantDialog {...{ id, editions }} onSaved={loading.reload} onClose={() => setEditing(false)} />}
    </Page>
  )
}
