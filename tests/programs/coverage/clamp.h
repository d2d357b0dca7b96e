static inline int clamp(int value)
{
    if (value > 7)
        return 7;
    return value;
}
