import type { VNode } from 'preact'
import { pairsOf } from '../forms/inputs.js'
import { RecordDialog, type RecordForm } from '../forms/record-dialog.js'
import type { DialogProps } from '../parts/changes.js'
import { Action } from '../parts/page.js'
import { Badge } from '../parts/states.js'
import { useScope } from '../state/scope.js'
import { api } from '../state/session.js'
import { Directory, ifUnchanged } from './directory.js'
import { type Edition, nameOfEdition } from './edition-list.js'

const NameInput = ({ input, valueOf, set }: RecordForm): VNode => {
  const { culture } = useScope().caller
  const name = valueOf('displayName') ?? ''
  const translated = typeof name !== 'string'
  const toggle = (): void =>
    set('displayName', translated ? (pairsOf(name)[0]?.[1] ?? '') : { [culture ?? 'en']: name })
  const hint = (
    <Action onClick={toggle}>{translated ? 'Use one name for all languages' : 'Give a name for each language'}</Action>
  )
  return input('displayName', 'Name', translated ? { kind: 'map', of: { kind: 'text' } } : { kind: 'text' }, hint)
}

const EditionDialog = (props: DialogProps & { id: string | undefined }): VNode => (
  <RecordDialog<Pick<Edition, 'displayName'>>
    {...props}
    noun="edition"
    blank={{ displayName: null }}
    read={(id) => api.getEdition({ params: { id } })}
    write={(id, body, options) => api.saveEdition({ params: { id }, body }, options)}
  >
    {(form) => <NameInput {...form} />}
  </RecordDialog>
)

export const Editions = (): VNode => {
  const { culture } = useScope().caller
  return (
    <Directory<Edition>
      noun="edition"
      icon="layers"
      lead="The plans that tenants subscribe to. What each includes is set under Features."
      fetchPage={(query, options) => api.listEditions({ query }, options)}
      columns={{
        Edition: (edition) => <span class="name">{nameOfEdition(edition, culture)}</span>,
        Id: ({ id }) => <code>{id}</code>,
        Defined: ({ inCode }) => (inCode ? <Badge icon="lock">In code</Badge> : <small>In the store</small>),
      }}
      isFixed={({ inCode }) => inCode}
      removalOf={({ id, etag }) => ({
        title: `Delete the edition ${id}?`,
        options: [
          {
            action: 'Delete edition',
            text: 'Its feature values go with it. An edition that a tenant is on cannot be deleted.',
            told: `Deleted ${id}`,
            run: () => ifUnchanged(etag, (options) => api.removeEdition({ params: { id } }, options)),
          },
        ],
      })}
      Dialog={EditionDialog}
    />
  )
}
