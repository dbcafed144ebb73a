import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import { useEntries, ValueForm } from '../forms/value-form.js'
import { ValueInput } from '../forms/value-input.js'
import { valueSource } from '../forms/values.js'
import { EditForm } from '../parts/edit-form.js'
import { Named, Page, Tabs } from '../parts/page.js'
import { Empty, Failure, Loaded, Skeleton } from '../parts/states.js'
import { Table } from '../parts/table.js'
import { useEditor } from '../state/editor.js'
import { linkTo } from '../state/route.js'
import { useScope } from '../state/scope.js'
import { api } from '../state/session.js'
import { useEditionNames } from './edition-list.js'
import { QuotaBars } from './quotas.js'
import { RollOuts } from './roll-outs.js'

const columnsAtOnce = 8

const editionSource = valueSource({
  read: (id, query) => api.getEditionFeatures({ params: { id }, query }),
  write: (id, body, options) => api.setEditionFeatures({ params: { id }, body }, options),
})

const EditionTable = ({ names }: { names: ReadonlyMap<string, string> }): VNode => {
  const [limit, setLimit] = useState(columnsAtOnce)
  const editor = useEditor([...names.keys()].slice(0, limit), editionSource)
  const columns = [...names].flatMap(([id, name]) => {
    const sheet = editor.sheets.get(id)
    return sheet === undefined ? [] : [{ id, name, sheet }]
  })
  const { entries, search, end } = useEntries('features', [...editor.sheets.values()])
  const { error, reload } = editor.loading
  const failure = <Failure title="The editions could not be loaded" error={error} retry={reload} />
  if (columns.length === 0) return error === undefined ? <Skeleton /> : failure

  return (
    <EditForm editor={editor}>
      {search}
      {failure}
      {entries.length > 0 && (
        <div class="card">
          <Table label="Features by edition" class="matrix" headings={['Feature', ...columns.map(({ name }) => name)]}>
            <tbody>
              {entries.map((feature) => (
                <tr key={feature.name}>
                  <th scope="row" class={feature.parent === null ? '' : 'child'}>
                    <Named of={feature} />
                  </th>
                  {columns.map(({ id, name, sheet }) => {
                    const entry = sheet.view.entries.get(feature.name)
                    return (
                      <td key={id} class={sheet.drafts.has(feature.name) ? 'edited' : ''}>
                        {entry && (
                          <ValueInput
                            {...{ sheet, entry, brief: true, label: `${entry.displayName} in ${name}` }}
                            onDraft={(draft) => editor.edit(id, [[entry.name, draft]])}
                          />
                        )}
                      </td>
                    )
                  })}
                </tr>
              ))}
            </tbody>
          </Table>
          {names.size > limit && (
            <div class="line pager">
              <span>
                {limit} of {names.size} editions
              </span>
              <button type="button" onClick={() => setLimit(limit + columnsAtOnce)}>
                Show more editions
              </button>
            </div>
          )}
        </div>
      )}
      {end}
    </EditForm>
  )
}

const ByEdition = (): VNode => (
  <Loaded from={useEditionNames()}>
    {(names) =>
      names.size > 0 ? (
        <EditionTable names={names} />
      ) : (
        <Empty icon="layers" title="No editions yet" text="Each edition gets a column here." />
      )
    }
  </Loaded>
)

const Overrides = (): VNode => {
  const { caller, tenantName, query } = useScope()
  const [revision, setRevision] = useState(0)
  return (
    <div class="stack">
      {caller.may.quotas && <QuotaBars revision={revision} />}
      <ValueForm
        noun="features"
        title={tenantName === null ? "The host's own features" : `Features of ${tenantName}`}
        read={(_, only) => api.getTenantFeatures({ query: { ...query, ...only } })}
        write={(_, body, options) => api.setTenantFeatures({ query, body }, options)}
        onSaved={() => setRevision((last) => last + 1)}
      />
    </div>
  )
}

const tabs = [
  {
    tab: undefined,
    label: 'By edition',
    lead: 'What each edition includes, for every tenant that is on it.',
    Content: ByEdition,
  },
  {
    tab: 'overrides',
    label: 'Overrides',
    lead: "The host's own values. To override an edition for one tenant, switch to that tenant.",
    Content: Overrides,
  },
  {
    tab: 'roll-outs',
    label: 'Roll-outs',
    lead: "Turn a toggle on for a share of all tenants or users. A tenant's or an edition's own value comes first.",
    Content: RollOuts,
  },
] as const

/** While a tenant is managed, nothing here can change another. Editions and roll-outs are on the host's side. */
export const Features = (): VNode => {
  const { tenantName, params } = useScope()
  if (tenantName !== null) {
    return (
      <Page
        title="Features"
        lead={`A value set here overrides the edition, for the tenant ${tenantName} alone.`}
        actions={<a href={linkTo('features', { tenant: undefined })}>Edit editions for all tenants</a>}
      >
        <Overrides />
      </Page>
    )
  }
  const open = tabs.find(({ tab }) => tab === params.get('tab')) ?? tabs[0]
  return (
    <Page title="Features" lead={open.lead}>
      <Tabs
        label="Holder"
        tabs={tabs.map(({ tab, label }) => ({ label, href: linkTo('features', { tab }), current: tab === open.tab }))}
      />
      <open.Content />
    </Page>
  )
}
