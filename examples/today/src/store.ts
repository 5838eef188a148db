// The planner's data, in memory. `__typename` tells the server which type of Node a row is.

export interface AppointmentRow { __typename: 'Appointment', id: string, subject: string, when: Date }
export interface TaskRow { __typename: 'Task', id: string, title: string, isComplete: boolean, folderId: string }
export interface FolderRow { __typename: 'Folder', id: string, name: string }

const HOUR = 3_600_000
const inHours = (hours: number): Date => new Date((Math.ceil(Date.now() / HOUR) + hours) * HOUR)

export const appointments: AppointmentRow[] = [
  { __typename: 'Appointment', id: 'appointment-1', subject: 'Design review', when: inHours(1) },
  { __typename: 'Appointment', id: 'appointment-2', subject: 'Dentist', when: inHours(2.25) },
  { __typename: 'Appointment', id: 'appointment-3', subject: 'Choir practice', when: inHours(5.5) }
]

export const folders: FolderRow[] = [
  { __typename: 'Folder', id: 'folder-1', name: 'Work' },
  { __typename: 'Folder', id: 'folder-2', name: 'Home' }
]

export const tasks: TaskRow[] = [
  { __typename: 'Task', id: 'task-1', title: 'Write the release notes', isComplete: false, folderId: 'folder-1' },
  { __typename: 'Task', id: 'task-2', title: 'Book a room for the review', isComplete: true, folderId: 'folder-1' },
  { __typename: 'Task', id: 'task-3', title: 'Send the invoice', isComplete: false, folderId: 'folder-1' },
  { __typename: 'Task', id: 'task-4', title: 'Water the plants', isComplete: false, folderId: 'folder-2' },
  { __typename: 'Task', id: 'task-5', title: 'Return the library books', isComplete: false, folderId: 'folder-2' }
]

export const nodes = [...appointments, ...tasks, ...folders]

export function agenda (): AppointmentRow[] {
  return appointments.toSorted((a, b) => a.when.getTime() - b.when.getTime())
}

export function nextAppointment (): AppointmentRow | null {
  return agenda().find(({ when }) => when.getTime() > Date.now()) ?? null
}
