! Orbits pass to and from AUTO as binary numbers: writing and parsing their digits took half of its time.
!
! The linker sends AUTO's calls of gfortran's input and output here. If the file `numbers.in` exists, the real
! numbers of unit 3 come from it, and every number for unit 8 goes to `numbers.out` as a double.
module binary
  use, intrinsic :: iso_c_binding
  implicit none
  private
  public :: is_tuned

  integer, parameter :: start_unit = 3, result_unit = 8, real_type = 3

  ! The beginning of gfortran's record of a READ or WRITE statement.
  type, bind(c) :: statement
    integer(c_int) :: flags, unit
  end type

  type, bind(c) :: axis
    integer(c_size_t) :: stride, lower, upper
  end type

  ! Its descriptor of an array, since version 8.
  type, bind(c) :: array
    type(c_ptr) :: first
    integer(c_size_t) :: offset, element_size
    integer(c_int) :: version
    integer(c_signed_char) :: rank, element_type
    integer(c_short) :: attribute
    integer(c_size_t) :: span
    type(axis) :: axes(2)
  end type

  abstract interface
    subroutine whole_statement(s) bind(c)
      import
      type(statement) :: s
    end subroutine
    subroutine one_item(s, item, kind) bind(c)
      import
      type(statement) :: s
      type(c_ptr), value :: item
      integer(c_int), value :: kind
    end subroutine
    subroutine many_items(s, items, kind, length) bind(c)
      import
      type(statement) :: s
      type(array) :: items
      integer(c_int), value :: kind
      integer(c_size_t), value :: length
    end subroutine
    subroutine letters(s, first, length) bind(c)
      import
      type(statement) :: s
      type(c_ptr), value :: first
      integer(c_size_t), value :: length
    end subroutine
    integer(c_size_t) function block_transfer(first, size, count, file) bind(c)
      import
      type(c_ptr), value :: first, file
      integer(c_size_t), value :: size, count
    end function
  end interface

  interface
    type(c_ptr) function fopen(name, mode) bind(c)
      import
      character(c_char) :: name(*), mode(*)
    end function
  end interface

  procedure(block_transfer), bind(c, name='fread') :: fread
  procedure(block_transfer), bind(c, name='fwrite') :: fwrite
  procedure(whole_statement), bind(c, name='__real__gfortran_st_write') :: begin_text
  procedure(whole_statement), bind(c, name='__real__gfortran_st_write_done') :: end_text
  procedure(one_item), bind(c, name='__real__gfortran_transfer_integer_write') :: write_integer_text
  procedure(one_item), bind(c, name='__real__gfortran_transfer_real_write') :: write_real_text
  procedure(one_item), bind(c, name='__real__gfortran_transfer_real') :: read_real_text
  procedure(letters), bind(c, name='__real__gfortran_transfer_character_write') :: write_letters_text
  procedure(many_items), bind(c, name='__real__gfortran_transfer_array_write') :: write_array_text
  procedure(many_items), bind(c, name='__real__gfortran_transfer_array') :: read_array_text

  logical :: looked = .false., diverting = .false.
  integer :: header(16) = 0, written = 0 ! numbers of the solution that is being written
  integer :: holding = 0
  real(c_double), allocatable :: held(:)
  type(c_ptr) :: source = c_null_ptr, sink = c_null_ptr

contains

  logical function is_tuned()
    if (.not. looked) then
      source = fopen('numbers.in'//c_null_char, 'rb'//c_null_char)
      if (c_associated(source)) sink = fopen('numbers.out'//c_null_char, 'wb'//c_null_char)
      looked = .true.
    end if
    is_tuned = c_associated(sink)
  end function

  logical function diverted(s, unit)
    type(statement), intent(in) :: s
    integer, intent(in) :: unit
    diverted = .false.
    if (s%unit == unit) diverted = is_tuned()
  end function

  ! What AUTO puts into a string is held back until it writes that string.
  subroutine put(s, values)
    type(statement), intent(in) :: s
    real(c_double), intent(in) :: values(:)
    if (s%unit == result_unit) then
      call send(values)
    else
      if (.not. allocated(held)) allocate (held(0))
      if (holding + size(values) > size(held)) held = [held, held, values]
      held(holding + 1:holding + size(values)) = values
      holding = holding + size(values)
    end if
  end subroutine

  subroutine send(values)
    real(c_double), intent(in), target, contiguous :: values(:)
    if (fwrite(c_loc(values), 8_c_size_t, size(values, kind=c_size_t), sink) /= size(values)) error stop
    if (written < size(header)) header(written + 1) = nint(values(1)) ! these come one by one
    written = written + size(values)
    associate (free => header(5), times => header(7), width => header(8), parameters => header(12))
      if (written == size(header) + times * (2 * width - 1) + 2 * free + parameters) written = 0
    end associate
  end subroutine

  subroutine get(values)
    real(c_double), intent(out), target, contiguous :: values(:)
    if (fread(c_loc(values), 8_c_size_t, size(values, kind=c_size_t), source) /= size(values)) error stop
  end subroutine

  subroutine begin_writing(s) bind(c, name='__wrap__gfortran_st_write')
    type(statement) :: s
    ! AUTO puts a solution's rows into strings first, so all that it writes until the solution is whole counts.
    diverting = diverted(s, result_unit) .or. written > 0
    if (.not. diverting) call begin_text(s)
  end subroutine

  subroutine end_writing(s) bind(c, name='__wrap__gfortran_st_write_done')
    type(statement) :: s
    if (.not. diverting) call end_text(s)
  end subroutine

  subroutine write_letters(s, first, length) bind(c, name='__wrap__gfortran_transfer_character_write')
    type(statement) :: s
    type(c_ptr), value :: first
    integer(c_size_t), value :: length
    if (.not. diverting) then
      call write_letters_text(s, first, length)
    else if (s%unit == result_unit .and. holding > 0) then
      call send(held(:holding))
      holding = 0
    end if
  end subroutine

  subroutine write_integer(s, item, kind) bind(c, name='__wrap__gfortran_transfer_integer_write')
    type(statement) :: s
    integer(c_int), target :: item
    integer(c_int), value :: kind
    if (diverting) then
      call put(s, [real(item, c_double)])
    else
      call write_integer_text(s, c_loc(item), kind)
    end if
  end subroutine

  subroutine write_real(s, item, kind) bind(c, name='__wrap__gfortran_transfer_real_write')
    type(statement) :: s
    real(c_double), target :: item
    integer(c_int), value :: kind
    if (diverting) then
      call put(s, [item])
    else
      call write_real_text(s, c_loc(item), kind)
    end if
  end subroutine

  subroutine write_array(s, items, kind, length) bind(c, name='__wrap__gfortran_transfer_array_write')
    type(statement) :: s
    type(array) :: items
    integer(c_int), value :: kind
    integer(c_size_t), value :: length
    real(c_double), pointer :: reals(:)
    integer(c_int), pointer :: integers(:)
    if (.not. diverting) then
      call write_array_text(s, items, kind, length)
    else if (items%element_type == real_type) then
      call c_f_pointer(items%first, reals, [extent(items)])
      call put(s, reals(::items%axes(1)%stride))
    else
      call c_f_pointer(items%first, integers, [extent(items)])
      call put(s, real(integers(::items%axes(1)%stride), c_double))
    end if
  end subroutine

  subroutine read_real(s, item, kind) bind(c, name='__wrap__gfortran_transfer_real')
    type(statement) :: s
    real(c_double), target :: item(1)
    integer(c_int), value :: kind
    if (diverted(s, start_unit)) then
      call get(item)
    else
      call read_real_text(s, c_loc(item), kind)
    end if
  end subroutine

  subroutine read_array(s, items, kind, length) bind(c, name='__wrap__gfortran_transfer_array')
    type(statement) :: s
    type(array) :: items
    integer(c_int), value :: kind
    integer(c_size_t), value :: length
    real(c_double), pointer :: reals(:)
    if (diverted(s, start_unit) .and. items%element_type == real_type) then
      call c_f_pointer(items%first, reals, [extent(items)])
      call get(reals(::items%axes(1)%stride))
    else
      call read_array_text(s, items, kind, length)
    end if
  end subroutine

  ! From the first element to the last. Elements that are not evenly spaced end the run.
  integer(c_size_t) function extent(items)
    type(array), intent(in) :: items
    integer(c_size_t) :: spacing
    integer :: k
    spacing = items%axes(1)%stride
    do k = 1, items%rank
      if (k > 2 .or. items%axes(k)%stride /= spacing) error stop
      spacing = spacing * (items%axes(k)%upper - items%axes(k)%lower + 1)
    end do
    extent = spacing - items%axes(1)%stride + 1
  end function
end module
